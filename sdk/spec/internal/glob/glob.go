// Package glob matches patterns of paths as a shell does, on a disk or against paths that are yet to be written.
package glob

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"regexp"
	"slices"
	"strings"

	"github.com/bmatcuk/doublestar/v4"

	"github.com/belay-hpc/belay/sdk/workflow"
)

const wildcards = `*?[]{}`

// System is the working folder. Unlike os.DirFS it takes any path that the system does.
type System struct{}

// Open opens a file.
func (System) Open(name string) (fs.File, error) { return os.Open(name) }

// Stat needs no leave to read the file, and does not wait on a pipe.
func (System) Stat(name string) (fs.FileInfo, error) { return os.Stat(name) }

// below is a folder of a file system, under a name that fs.Sub would refuse.
type below struct {
	fs.FS
	dir string
}

func (b below) Open(name string) (fs.File, error)     { return b.FS.Open(Join(b.dir, name)) }
func (b below) Stat(name string) (fs.FileInfo, error) { return fs.Stat(b.FS, Join(b.dir, name)) }

// Join leaves a .. in place, since after a link it is not the folder before.
func Join(dir, name string) string {
	switch {
	case dir == ".":
		return name
	case name == ".":
		return dir
	}
	return strings.TrimSuffix(dir, "/") + "/" + name
}

var (
	variable = regexp.MustCompile(`\$\{\w+\}`)
	escaped  = regexp.MustCompile(`\\(.)`)
)

// Split gives the folder that comes before a pattern's wildcards, and the rest.
func Split(pattern string) (dir, rest string) {
	for strings.HasPrefix(pattern, "./") {
		pattern = strings.TrimLeft(pattern[1:], "/")
	}
	masked := variable.ReplaceAllStringFunc(pattern, func(v string) string { return strings.Repeat("_", len(v)) })
	slash := strings.LastIndexByte(masked[:firstWildcard(masked)], '/')
	if slash < 0 {
		return ".", pattern
	}
	return escaped.ReplaceAllString(pattern[:max(slash, 1)], "$1"), pattern[slash+1:]
}

func firstWildcard(pattern string) int {
	for i := 0; i < len(pattern); i++ {
		if pattern[i] == '\\' {
			i++
		} else if strings.IndexByte(wildcards, pattern[i]) >= 0 {
			return i
		}
	}
	return len(pattern)
}

// Find gives the folder of a pattern with ~ and variables read, and in order the paths below it that match.
// As in a shell, a wildcard passes over names that start with a dot.
func Find(in fs.FS, pattern string) (dir string, names []string, err error) {
	dir, rest := Split(pattern)
	if !doublestar.ValidatePattern(rest) {
		return "", nil, errors.New(`a [ or { in it is never closed; close it, or put a \ before it`)
	}
	if _, isSystem := in.(System); isSystem {
		if dir, err = expand(dir); err != nil {
			return "", nil, err
		}
	}
	options := []doublestar.GlobOption{doublestar.WithFailOnIOErrors(), doublestar.WithNoHidden()}
	if strings.Contains(rest, "**") { // a link may lead in a circle
		options = append(options, doublestar.WithNoFollow())
	}
	found, err := doublestar.Glob(below{in, workflow.DecodeBytes(dir)}, rest, options...)
	for _, name := range found {
		names = append(names, workflow.EncodeBytes(strings.TrimSuffix(name, "/")))
	}
	slices.Sort(names)
	return dir, slices.Compact(names), err
}

func expand(dir string) (_ string, err error) {
	home := ""
	if first, _, _ := strings.Cut(dir, "/"); first == "~" {
		dir = "${HOME}" + dir[1:]
	} else if strings.HasPrefix(first, "~") {
		if account, unknown := user.Lookup(first[1:]); unknown == nil {
			home, dir = account.HomeDir, dir[len(first):]
		}
	}
	dir = os.Expand(dir, func(name string) string {
		value, isSet := os.LookupEnv(name)
		if !isSet {
			err = fmt.Errorf("$%s is not set; set it, or write the folder out", name)
		}
		return workflow.EncodeBytes(value)
	})
	return home + dir, err
}

// Escape makes a pattern that matches only the text.
func Escape(text string) string { return escaper.Replace(text) }

var escaper = strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`, `]`, `\]`, `{`, `\{`, `}`, `\}`)

// Match reports whether the whole of a path matches.
func Match(pattern, name string) bool { return doublestar.MatchUnvalidated(pattern, name) }

// Prefix is a text that every match of the pattern starts with.
func Prefix(pattern string) string {
	end := strings.IndexAny(pattern+"*", wildcards+`\`)
	if strings.HasPrefix(pattern[end:], "**") { // a/** matches a too
		return strings.TrimSuffix(pattern[:end], "/")
	}
	return pattern[:end]
}

var token = regexp.MustCompile(`(?s)\\.|/\*\*$|\*+/?|\?|\[.*\]|\{.*\}|[^\\*?\[{/]+|.`)

// Outline is a regular expression with the plain parts of a pattern. It matches all that the pattern does, and more.
func Outline(pattern string) string {
	return "(?s)" + token.ReplaceAllStringFunc(pattern, func(part string) string {
		switch {
		case part[0] == '\\':
			return regexp.QuoteMeta(part[1:])
		case strings.ContainsAny(part, "*?[{"):
			return ".*"
		}
		return regexp.QuoteMeta(part)
	}) + "$"
}

// Matched gives what lies in a name from the pattern's first wildcard to its last * or ?, as a_1 does for *.fq and a_1.fq.
func Matched(pattern, name string) string {
	end := strings.LastIndexAny(pattern, "*?")
	if end < 0 {
		return name
	}
	rest := strings.TrimPrefix(name, pattern[:firstWildcard(pattern)])
	tail := strings.TrimSuffix(pattern[end+1:], "/")
	for i := len(rest); i >= 0; i-- {
		if Match(tail, rest[i:]) {
			return rest[:i]
		}
	}
	return rest
}
