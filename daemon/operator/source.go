package operator

import (
	"os"
	"path/filepath"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// SourceOf names a workflow file as wire.Submission.Source does. Standard input and pipes have no source.
func SourceOf(path string) string {
	if info, err := os.Stat(path); path == "-" || err != nil || !info.Mode().IsRegular() {
		return ""
	}
	dir, name := filepath.Split(path) // a link to the file keeps its name, since pointing it elsewhere is an edit
	return filepath.Join(realPath(dir+"."), workflow.EncodeBytes(name))
}

// RealFolder is the current folder, with links resolved. It is empty if the folder is gone.
func RealFolder() string { return realPath(".") }

func realPath(path string) string {
	if !filepath.IsAbs(path) {
		dir, err := os.Getwd()
		if err != nil {
			return ""
		}
		path = dir + "/" + path // Join would cancel ".." against a link
	}
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return ""
	}
	return workflow.EncodeBytes(resolved)
}
