package spec

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/glob"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// globKey sets a pattern apart from the files that could not be read.
func globKey(pattern string) string { return "\x00" + pattern }

// gatherPaths adds to a bundle what the workflow's globs match, and the folder that its paths start from.
func (g *gathering) gatherPaths(b Bundle, w *Workflow) {
	for _, sweep := range w.sweeps() {
		for _, p := range sweep.Parameters {
			if p.Glob != "" && g.addGlob(b, p.Glob) == nil && len(b.Globs[p.Glob]) == 0 {
				g.unread[globKey(p.Glob)] = nil // the expansion says what is wrong
			}
		}
	}
	for i := range w.Jobs {
		job := &w.Jobs[i]
		if job.hasPaths() && g.folder != nil && b.Folders["."] == "" {
			dir, _ := os.Getwd() // without it, a path is only not known by its absolute spelling
			b.Folders["."] = workflow.EncodeBytes(dir)
		}
		for _, input := range job.Inputs {
			g.hasPatterns = g.hasPatterns || strings.Contains(input.Path, "*")
		}
	}
}

func (g *gathering) addGlob(b Bundle, pattern string) error {
	if _, held := b.Globs[pattern]; held || g.folder == nil {
		return nil
	}
	dir, names, err := glob.Find(g.folder, pattern)
	for _, name := range names {
		g.size += len(name)
	}
	if err == nil && g.size > MaxBundleSize {
		err = errors.New("the paths are over the limit of 256 MiB; split the workflow")
	}
	if err != nil {
		g.unread[globKey(pattern)] = err
		return err
	}
	if written, _ := glob.Split(pattern); written != dir {
		b.Folders[written] = dir
	}
	b.Globs[pattern] = append([]string{}, names...)
	return nil
}

// onDisk gives the folder before a pattern's wildcards, and the paths below it that the submitter found.
func (x *expansion) onDisk(pattern string) (dir string, names []string, err error) {
	b := x.Workflow.bundle
	if x.gathering != nil {
		_ = x.gathering.addGlob(b, pattern) // it is in unread
	}
	names, held := b.Globs[pattern]
	switch dir, _ = glob.Split(pattern); {
	case !held:
		return "", nil, fmt.Errorf("%s: %w", pattern, cmp.Or(x.unread[globKey(pattern)], errors.New("its matches were not sent with the workflow; list the paths")))
	case slices.ContainsFunc(names, func(name string) bool { return strings.Contains(name, "\x00") }) || strings.Contains(b.Folders[dir], "\x00"):
		return "", nil, fmt.Errorf("a match of %s holds a NUL character, which no path can", pattern)
	case dir != ".":
		dir = cmp.Or(b.Folders[dir], dir)
	}
	return dir, names, nil
}

// whereMatched says where and when patterns are matched, for one that has no match.
func (x *expansion) whereMatched() string {
	if len(x.ancestors) > 0 {
		return "it is matched in the working folder when the outermost workflow is submitted, before any job has run"
	}
	return "it is matched in the working folder, before any job has run"
}

func (x *expansion) globAxis(p Parameter, at *document.Node) (*param.Axis, error) {
	dir, names, err := x.onDisk(p.Glob)
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("no file matches %s; %s, so correct it or change the folder", p.Glob, x.whereMatched())
	}
	_, rest := glob.Split(p.Glob)
	x.globs = append(x.globs, p)
	return &param.Axis{
		Size: len(names), At: func(i int) param.Value { return param.Value{Text: glob.Join(dir, names[i])} }, Matched: func(i int) string { return glob.Matched(rest, names[i]) },
		File: x.Workflow.bundle.Main, Line: func(int) int32 { return lineOf(at) },
	}, nil
}

// isGlob reports whether the entry has a parameter of that name whose values are a glob's.
func (r *review) isGlob(name string) bool {
	i := slices.Index(r.Names, name)
	return i >= 0 && r.Axes[i].Matched != nil
}

// checkGlobbed warns of an output that a glob will take for a value once it has been written.
func (x *expansion) checkGlobbed(output named, at *document.Node) {
	for _, p := range x.globs {
		if glob.Match(x.places.keyOf(p.Glob), x.places.all[output.file].key) && x.isFirstDoubt(at) {
			x.warn(at, "%s matches the glob %s, so the next run would take it for a value of %s; write it to another folder, or narrow the glob", output.text, p.Glob, p.Name)
		}
	}
}
