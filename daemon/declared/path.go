// Package declared finds the files that a workflow declares, as its jobs' shell does. Start with Path in path.go.
package declared

import (
	"context"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// LateLimit is how long a file that another host wrote may take to be seen on this one.
const LateLimit = 15 * time.Second

// Path gives the bytes by which the system knows a declared file, for a job that runs in dir with the NAME=value
// pairs of env. dir is bytes too. Of two values the later counts, and env is called only if the path needs it.
//
// A command may have quoted the path, or have no shell. So a file that is there under the name as written counts too.
func Path(path, dir string, env func() []string) string {
	written := within(dir, path)
	if !NeedsShell(path) {
		return written
	}
	expanded, isWhole := Expand(path, dir, env())
	if exists(written) && (!isWhole || !exists(expanded)) {
		return written
	}
	return expanded
}

// Unseen is Path for one who may look at no file.
func Unseen(path, dir string, env func() []string) string {
	if !NeedsShell(path) {
		return within(dir, path)
	}
	expanded, _ := Expand(path, dir, env())
	return expanded
}

// AsWritten is where a path is for a command that has quoted it.
func AsWritten(path, dir string) string { return within(dir, path) }

// NeedsShell reports whether a shell could read the path as another.
func NeedsShell(path string) bool { return strings.HasPrefix(path, "~") || strings.Contains(path, "$") }

var variable = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`\$([A-Za-z_]\w*)|\$\{([A-Za-z_]\w*)(?:(:?-)([^{}]*))?\}`)
})

// Expand reads ~, ~user, $NAME, ${NAME} and ${NAME:-default}, and
// reports whether every variable had a value.
func Expand(path, dir string, env []string) (expanded string, isWhole bool) {
	home, rest := splitHome(path, env)
	isWhole = true
	var replace func(string) string
	replace = func(reference string) string {
		parts := variable().FindStringSubmatch(reference)
		value, isSet := lookUp(env, parts[1]+parts[2])
		if operator := parts[3]; (operator == "-" && !isSet) || (operator == ":-" && value == "") {
			home, rest := splitHome(parts[4], env)
			return home + variable().ReplaceAllStringFunc(rest, replace)
		}
		isWhole = isWhole && isSet
		return value
	}
	expanded = home + variable().ReplaceAllStringFunc(rest, replace)
	if !isWhole && (expanded == "" || strings.HasSuffix(expanded, "/")) { // the folder must not pass for the file
		expanded = path
	}
	return within(dir, expanded), isWhole
}

func within(dir, path string) string {
	if path = workflow.DecodeBytes(path); filepath.IsAbs(path) {
		return path
	}
	if dir != "" && strings.Contains(path, "/..") { // after a link, it is not the folder before
		return dir + "/" + path
	}
	return filepath.Join(dir, path)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func lookUp(env []string, name string) (value string, isSet bool) {
	for _, pair := range slices.Backward(env) {
		if value, isSet = strings.CutPrefix(pair, name+"="); isSet {
			return value, true
		}
	}
	switch name { // bash sets these itself
	case "UID", "EUID":
		return strconv.Itoa(os.Getuid()), true
	case "HOSTNAME":
		host, err := os.Hostname()
		return host, err == nil
	}
	return "", false
}

// splitHome gives the folder that a leading ~ stands for, and what follows it.
func splitHome(path string, env []string) (home, rest string) {
	first, _, _ := strings.Cut(path, "/")
	name, hasTilde := strings.CutPrefix(first, "~")
	isKnown := false
	switch {
	case !hasTilde || strings.Contains(name, "$"):
	case name != "":
		home, isKnown = homeOf(name)
	default:
		if home, isKnown = lookUp(env, "HOME"); !isKnown {
			home, isKnown = homeOf(strconv.Itoa(os.Getuid()))
		}
	}
	if !isKnown {
		return "", path
	}
	return home, path[len(first):]
}

// homes spares a sweep one call of getent for each file. It holds only accounts that exist.
var homes sync.Map

// homeOf asks getent too, since a static binary cannot read a site's directory of users.
func homeOf(name string) (string, bool) {
	if home, isKnown := homes.Load(name); isKnown {
		return home.(string), true
	}
	if account, err := user.Lookup(name); err == nil {
		homes.Store(name, account.HomeDir)
		return account.HomeDir, true
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	entry, err := exec.CommandContext(ctx, "getent", "passwd", "--", name).Output()
	fields := strings.Split(string(entry), ":")
	if err != nil || len(fields) < 7 {
		return "", false
	}
	homes.Store(name, fields[5])
	return fields[5], true
}
