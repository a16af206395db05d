package job

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// maxEntries is how much of a folder is looked at.
const maxEntries = 10_000

// state is what can be seen of an output without reading it. That of a folder sums up what is in it.
type state struct {
	exists, isDir, isLink bool
	// holdsData is false for folders with nothing but folders in them.
	holdsData     bool
	entries, size int64
	// modified is what a program may set, and changed what none can.
	modified, changed time.Time
}

// stamp is the same for as long as the content is, through a chmod or a copy of the whole folder.
func (s state) stamp() string { return fmt.Sprint(s.entries, " ", s.size, " ", s.modified.UnixNano()) }

// hasOwnTime reports whether its last change was plainly a write.
func (s state) hasOwnTime() bool { return !s.isLink && s.modified.Equal(s.changed) }

// mtime is as the API has it.
func (s state) mtime() float64 { return float64(s.modified.UnixMicro()) / 1e6 }

func (s *state) add(info fs.FileInfo) {
	s.entries, s.size, s.holdsData = s.entries+1, s.size+info.Size(), s.holdsData || !info.IsDir()
	if info.ModTime().After(s.modified) {
		s.modified = info.ModTime()
	}
	if changed := changeTime(info); changed.After(s.changed) {
		s.changed = changed
	}
}

func changeTime(info fs.FileInfo) time.Time {
	return time.Unix(info.Sys().(*syscall.Stat_t).Ctim.Unix())
}

// look gives the state of a path. It goes into a folder for up to limit entries, and then counts one more than that.
func look(path string, limit int) (s state) {
	info, err := os.Stat(path)
	if err != nil {
		return s
	}
	if s.exists, s.isDir = true, info.IsDir(); !s.isDir && !info.Mode().IsRegular() { // a device or a pipe keeps nothing
		return s
	}
	if link, err := os.Lstat(path); err == nil && link.Mode()&fs.ModeSymlink != 0 { // a link that is made anew has been written
		s.isLink, s.changed = true, changeTime(link)
	}
	if !s.isDir || !holdsLogs(path) {
		s.add(info)
	}
	if !s.isDir || limit == 0 {
		return s
	}
	isWhole := walk(path, limit, func(_ string, info, target fs.FileInfo) {
		if s.add(info); target != nil && !info.Mode().IsRegular() {
			s.add(target)
			s.entries--
		}
	})
	if !isWhole {
		s.entries = int64(limit) + 1
	}
	return s
}

// holdsLogs reports whether it is an output folder. belay's own files there, and so its times, say nothing of the job.
func holdsLogs(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, workflow.StdioFolder))
	return err == nil
}

func isBelays(name string) bool {
	return slices.Contains([]string{workflow.StdioFolder, workflow.SeriesFolder, "spool", "actions", "hooks", "allocations"}, name) ||
		strings.HasPrefix(name, "slurm_output_wf") || strings.HasPrefix(name, ".belay-")
}

// walk goes through a folder, itself included, up to limit entries. What cannot be read is left out.
// target is the regular file that an entry is or links to, or nil.
func walk(dir string, limit int, see func(name string, info, target fs.FileInfo)) (isWhole bool) {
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
		case entry.IsDir() && holdsLogs(filepath.Join(dir, name)):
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
