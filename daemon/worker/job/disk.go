package job

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"
)

// nearlyFull is what a file system may have left when a write has failed for want of room.
const nearlyFull = 64 << 10

// obstacle says what kept a job that has failed from writing, if anything did. Its own message may be lost for the same reason.
func (a *Attempt) obstacle(o outputs) string {
	if reason, _ := a.Workflow.folderProblem(); reason != "" {
		return reason
	}
	return a.fullDisk(o, cmp.Or(valueOf(a.environment(), "TMPDIR"), "/tmp"))
}

// fullDisk says so if there is no room in the job's folder, beside its logs or outputs, or in the other folders.
func (a *Attempt) fullDisk(o outputs, others ...string) string {
	dirs := []string{a.Workflow.Dir, a.Workflow.OutputDir}
	for _, path := range o.paths() {
		dirs = append(dirs, filepath.Dir(path))
	}
	slices.Sort(dirs)
	for _, dir := range append(slices.Compact(dirs), others...) {
		var system syscall.Statfs_t
		switch err := syscall.Statfs(dir, &system); {
		case err != nil || system.Blocks == 0:
		case system.Bavail*uint64(system.Bsize) < nearlyFull:
			return "the disk of " + dir + " is full"
		case system.Files > 0 && system.Ffree == 0:
			return "the disk of " + dir + " is full: it has no inodes left"
		}
	}
	if a.Workflow.isOverQuota() {
		return "the disk of " + a.Workflow.OutputDir + " is full: the quota is used up"
	}
	return ""
}

// isOverQuota writes a byte, since a quota shows in no other way that all file systems share.
// It does so once a second at most, as thousands of jobs may fail at once.
func (c *Context) isOverQuota() bool {
	c.quota.Lock()
	defer c.quota.Unlock()
	if time.Since(c.quota.triedAt) < time.Second {
		return c.quota.isOver
	}
	file, err := os.CreateTemp(c.OutputDir, ".belay-room")
	if err == nil {
		_, err = file.Write([]byte{0})
		err = errors.Join(err, file.Close(), os.Remove(file.Name())) // NFS tells at the close
	}
	c.quota.triedAt, c.quota.isOver = time.Now(), errors.Is(err, syscall.EDQUOT)
	return c.quota.isOver
}

// quota is what the last write showed.
type quota struct {
	sync.Mutex
	triedAt time.Time
	isOver  bool
}
