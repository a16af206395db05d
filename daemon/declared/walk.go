package declared

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Two writes within one tick of a file system's clock get the same time. Lustre counts whole seconds.
const (
	FineTick   = 20 * time.Millisecond
	CoarseTick = 2 * time.Second
)

// ChangeTime is when a file was last written, moved or given other rights. No program can set it.
func ChangeTime(info fs.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// HoldsLogs reports whether it is an output folder. belay's own files there, and so its times, say nothing of the job.
func HoldsLogs(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, workflow.StdioFolder))
	return err == nil
}

func isBelays(name string) bool {
	return slices.Contains([]string{workflow.StdioFolder, workflow.SeriesFolder, "spool", "actions", "hooks", "allocations"}, name) ||
		strings.HasPrefix(name, "slurm_output_wf") || strings.HasPrefix(name, ".belay-")
}

// Walk goes through a folder, itself included, up to limit entries. What cannot be read is left out.
// target is the regular file that an entry is or links to, or nil.
func Walk(dir string, limit int, see func(name string, info, target fs.FileInfo)) (isWhole bool) {
	seen, isOutputFolder := 0, map[string]bool{}
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return nil
		case name != "." && isOutputFolder[filepath.Dir(name)] && isBelays(entry.Name()):
			if entry.IsDir() {
				return fs.SkipDir
			}
			return nil
		case entry.IsDir() && HoldsLogs(filepath.Join(dir, name)):
			isOutputFolder[name] = true
			return nil
		}
		if info, err := entry.Info(); err == nil {
			see(name, info, targetOf(filepath.Join(dir, name), info))
		}
		if seen++; seen >= limit {
			return fs.SkipAll
		}
		return nil
	})
	return seen < limit
}

func targetOf(path string, info fs.FileInfo) fs.FileInfo {
	if info.Mode()&fs.ModeSymlink != 0 {
		info, _ = os.Stat(path) // it may lead nowhere
	}
	if info == nil || !info.Mode().IsRegular() {
		return nil
	}
	return info
}
