package job

import (
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
)

// maxEntries is how much of a folder is looked at.
const maxEntries = 10_000

// state is what can be seen of an output without reading it. That of a folder sums up what is in it.
type state struct {
	exists, isDir bool
	// holdsData is false for folders with nothing but folders in them.
	holdsData     bool
	entries, size int64
	// modified is what a program may set, and changed what none can.
	modified, changed time.Time
}

// stamp is the same for as long as the content is, through a chmod or a copy of the whole folder.
func (s state) stamp() string { return fmt.Sprint(s.entries, " ", s.size, " ", s.modified.UnixNano()) }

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
	if link, err := os.Lstat(path); err == nil { // a link that is made anew has been written
		s.changed = changeTime(link)
	}
	if s.add(info); s.isDir && limit > 0 {
		walk(path, limit, func(_ string, info fs.FileInfo) { s.add(info) })
	}
	return s
}

// walk goes through a folder, itself included, up to limit entries. What cannot be read is left out.
func walk(dir string, limit int, see func(name string, info fs.FileInfo)) {
	seen := 0
	_ = fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil {
			if info, err := entry.Info(); err == nil {
				see(name, info)
			}
		}
		if seen++; seen >= limit {
			return fs.SkipAll
		}
		return nil
	})
}
