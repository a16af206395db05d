package job

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// isFolderReplaced goes by the submitter's folder where this host can tell that, and else by the first that it has seen.
func (c *Context) isFolderReplaced() bool {
	if c.folder.Load() == nil {
		folder, submitted := inherit.FolderAt(c.Dir), workflow.Or(c.Submitter, workflow.Submitter{}).Folder
		if folder.Inode == "" && unix.Access(c.Dir, unix.F_OK) != nil {
			return false
		}
		isContainer := c.Environment == nil // it has the host's folder mounted
		if folder.FileSystem == submitted.FileSystem && (inherit.IsHere(c.Submitter) || isContainer || (c.inBatchJob && inherit.IsShared(folder))) {
			folder = submitted
		}
		c.folder.CompareAndSwap(nil, &folder)
	}
	return inherit.IsReplaced(*c.folder.Load(), c.Dir)
}

// folderProblem says why jobs cannot run in the workflow's folder, or "", and whether to try again later.
func (c *Context) folderProblem() (reason string, isPassing bool) {
	const advice = "put it back, or once a job has failed run `belay retry %d --here` in the right folder"
	switch err := unix.Access(c.Dir, unix.X_OK); {
	case err == nil && !c.isFolderReplaced():
		c.goneSince.Store(nil)
		return "", false
	case err == nil && inherit.FolderAt(c.Dir).FileSystem != c.folder.Load().FileSystem, errors.Is(err, fs.ErrNotExist) && !wasRemoved(c.Dir):
		return fmt.Sprintf("its folder is not there: %s; its file system may be away", c.Dir), true
	case err == nil:
		reason = fmt.Sprintf("its folder is not there: %s has been moved or removed, and another has taken its name; "+advice, c.Dir, c.WorkflowID)
	case errors.Is(err, fs.ErrNotExist):
		reason = fmt.Sprintf("its folder is not there: %s has been moved or removed; "+advice, c.Dir, c.WorkflowID)
	default:
		return fmt.Sprintf("cannot enter its folder %s: %v", c.Dir, err), true
	}
	c.goneSince.CompareAndSwap(nil, new(time.Now()))
	since := c.goneSince.Load()
	return reason, since == nil || time.Since(*since) < spawn.GoneLimit
}

// wasRemoved reports whether a missing folder's own is there and in use. With a file system that is not mounted, it is missing or empty.
func wasRemoved(dir string) bool {
	parent, err := os.Open(filepath.Dir(dir))
	if err != nil {
		return false
	}
	defer parent.Close()
	var system unix.Statfs_t
	names, _ := parent.Readdirnames(1) // an error leaves none
	return len(names) > 0 && unix.Statfs(parent.Name(), &system) == nil && system.Type != unix.AUTOFS_SUPER_MAGIC
}

// makeFolders makes those of the job's outputs, and of the sub-workflow jobs above it, if it asks for that.
func (a *Attempt) makeFolders() error {
	if !workflow.Or(a.MakeFolders, false) {
		return nil
	}
	dir, last := a.Workflow.Dir, ""
	if _, err := os.Stat(dir); err != nil {
		return fmt.Errorf("its folder is not there: %w", err)
	}
	for _, output := range slices.Concat(a.Outputs, a.WatchedOutputs) {
		folder := output[:strings.LastIndexByte(output, '/')+1]
		if folder == "" || folder == last {
			continue
		}
		last = folder
		path := declared.AsWritten(folder, dir)
		if declared.NeedsShell(folder) {
			if expanded, isWhole := declared.Expand(folder, dir, a.environment()); isWhole {
				path = expanded
			} else if strings.HasPrefix(folder, "$") || strings.Contains(folder, "/$") {
				continue // a variable is not set, and any folder would be a guess
			}
		}
		if err := a.Workflow.As.MakeFolder(dir, filepath.Clean(path)); err != nil {
			return fmt.Errorf("make the folder of its output %s: %w", output, err)
		}
	}
	return nil
}
