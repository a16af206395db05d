package mcp

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// outOfReach is a file that cannot be opened from the working folder. It counts as absent, so that a sub-workflow's own folder is tried.
type outOfReach struct{ message string }

func (e outOfReach) Error() string { return e.message }
func (outOfReach) Unwrap() error   { return fs.ErrNotExist }

// readConfined reads a file that a workflow's text names. A model picks those, so only the working folder is read.
func readConfined(path string) (string, error) {
	dir, err := os.Getwd()
	if err != nil {
		return "", err
	}
	file, err := os.OpenInRoot(dir, strings.TrimPrefix(path, dir+"/"))
	if err != nil {
		return "", outOfReach{fmt.Sprintf("%v; tables, @ files and sub-workflows must be inside %s", err, dir)}
	}
	defer file.Close()
	return document.Read(file)
}

// confinedFolder is readConfined for the folders that a workflow's patterns are matched in.
type confinedFolder struct{}

func (confinedFolder) Open(path string) (fs.File, error) { return confined(path, (*os.Root).Open) }

func (confinedFolder) Stat(path string) (fs.FileInfo, error) { return confined(path, (*os.Root).Stat) }

func confined[T any](path string, use func(*os.Root, string) (T, error)) (found T, err error) {
	dir, err := os.Getwd()
	if err != nil {
		return found, err
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return found, err
	}
	defer root.Close()
	if found, err = use(root, cmp.Or(strings.TrimSuffix(strings.TrimPrefix(path+"/", dir+"/"), "/"), ".")); err != nil && !errors.Is(err, fs.ErrNotExist) {
		err = fmt.Errorf("%w; patterns must stay inside %s", err, dir)
	}
	return found, err
}
