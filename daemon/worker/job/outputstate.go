package job

import (
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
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
	if changed := declared.ChangeTime(info); changed.After(s.changed) {
		s.changed = changed
	}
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
		s.isLink, s.changed = true, declared.ChangeTime(link)
	}
	if !s.isDir || !declared.HoldsLogs(path) {
		s.add(info)
	}
	if !s.isDir || limit == 0 {
		return s
	}
	isWhole := declared.Walk(path, limit, func(_ string, info, target fs.FileInfo) {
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
