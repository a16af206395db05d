package job

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// In a declared folder, a file that a retry has kept may be half a result, a whole one, or rubbish. It is half a result if a
// failed attempt was at work on it last, it is named like other files beside it, and it is unfinished where they are not.

var (
	// scratchWord marks a temporary file or a log. So does a number that may be a pid or a time, unlike 0007 or SRR1234.
	scratchWord = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(^|/)[._#]|~$|(?i:tmp|temp([^a-z]|$)|scratch|partial|incomplete|\.(part|lock|pid|bak)$)|(^|[^A-Z\d])[1-9]\d{3}`)
	})
	logWord = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?i)(^|[^a-z])(logs?|logfile|stderr|stdout|nohup)([^a-z]|$)|\.err$`)
	})
)

const (
	// mostPeers bounds the files that one is compared with.
	mostPeers = 100
	// bufferSize divides the size of every common buffer for writing.
	bufferSize = 4096
)

// piece is a file in a declared folder.
type piece struct {
	name string
	state
	wasOpen bool
}

// pieces lists the files of a folder that may be results.
func pieces(dir string) (all []piece) {
	walk(dir, maxEntries, func(name string, info fs.FileInfo) {
		if info.Mode().IsRegular() && !scratchWord().MatchString(name) && !logWord().MatchString(name) {
			p := piece{name: name}
			p.add(info)
			all = append(all, p)
		}
	})
	return all
}

func (o output) keyOf(p piece) string { return o.name + "//" + workflow.EncodeBytes(p.name) }

// newest gives the files that were changed last. A clock's tick may hold several, and a peer that is empty or cut alike clears them.
func newest(all []piece) (last []piece) {
	for _, p := range all {
		if len(last) == 0 || p.changed.After(last[0].changed) {
			last = []piece{p}
		} else if p.changed.Equal(last[0].changed) {
			last = append(last, p)
		}
	}
	return last[:min(len(last), mostPeers)]
}

// findSuspects gives, before an attempt, the files that failed ones were at work on last.
func (o output) findSuspects(past past) (suspects []piece) {
	all := pieces(o.path())
	for _, p := range all {
		if marks, isLeft := past.left(o.keyOf(p), p.state); isLeft {
			p.wasOpen = marks.has(openMark)
			suspects = append(suspects, p)
		}
	}
	if !o.isSaved {
		suspects = append(suspects, slices.DeleteFunc(newest(all), func(p piece) bool { return !past.mayHaveWritten(p.state) })...)
	}
	return suspects
}

// stampSuspects notes them after a failure: the earlier ones that are still there, this attempt's last, and those that it had open.
func (o output) stampSuspects(stamps map[string]string, began time.Time, open []string) {
	dir, _ := filepath.EvalSymlinks(o.path()) // then none was open
	all := pieces(o.path())
	for _, p := range newest(all) {
		if !p.changed.Before(began) && (!o.before.exists || p.changed.After(o.before.changed)) {
			stamps[o.keyOf(p)] = p.stamp()
		}
	}
	for _, p := range all {
		earlier, wasSuspect := o.suspectLike(p)
		if earlier.wasOpen || slices.Contains(open, filepath.Join(dir, p.name)) {
			stamps[o.keyOf(p)] = p.stamp() + openMark
		} else if wasSuspect {
			stamps[o.keyOf(p)] = p.stamp()
		}
	}
}

// suspectLike finds the suspect that a file still is.
func (o output) suspectLike(p piece) (piece, bool) {
	for _, suspect := range o.suspects {
		if suspect.name == p.name && suspect.state == p.state {
			return suspect, true
		}
	}
	return piece{}, false
}

// half gives the path of a suspect that is plainly unfinished, and what shows it.
func (o output) half() (path, sign string) {
	if len(o.suspects) == 0 {
		return "", ""
	}
	dir := o.path()
	all := pieces(dir)
	for _, p := range all {
		if suspect, isKept := o.suspectLike(p); isKept {
			if sign := suspect.signOfHalf(dir, all); sign != "" && !isBeingWritten(filepath.Join(dir, p.name)) {
				return filepath.Join(dir, p.name), sign
			}
		}
	}
	return "", ""
}

func (p piece) signOfHalf(dir string, all []piece) string {
	var peers []piece
	shape := shapeOf(p.name)
	for _, other := range all {
		if len(peers) < mostPeers && other.name != p.name && shapeOf(other.name) == shape {
			peers = append(peers, other)
		}
	}
	isAlone := func(has func(piece) bool) bool { return has(p) && !slices.ContainsFunc(peers, has) }
	switch {
	case len(peers) == 0:
		return ""
	case p.wasOpen:
		return "it was open for writing when that was stopped"
	case isAlone(func(q piece) bool { return q.size == 0 }):
		return "it is empty, unlike the others"
	case isAlone(func(q piece) bool { return q.size%bufferSize == 0 }):
		return "it ends where a buffer would, unlike the others"
	case isAlone(func(q piece) bool { return !q.endsLine(dir) }):
		return "it ends in mid-line, unlike the others"
	default:
		return ""
	}
}

// endsLine reports whether a file ends as text does.
func (p piece) endsLine(dir string) bool {
	file, err := os.Open(filepath.Join(dir, p.name))
	if err != nil {
		return true // nothing speaks against it
	}
	defer file.Close()
	tail := make([]byte, min(p.size, bufferSize))
	n, _ := file.ReadAt(tail, p.size-int64(len(tail))) // what is read will do
	return n > 0 && tail[n-1] == '\n' && !slices.Contains(tail[:n], 0)
}

// shapeOf is the same for a/liver.bam and b/lung.bam, and for part9.csv and part10.csv.
func shapeOf(name string) string {
	extension := filepath.Ext(name)
	shape := []rune(strings.Map(func(r rune) rune {
		switch {
		case r >= '0' && r <= '9':
			return '0'
		case r >= 'A' && r <= 'Z':
			return 'A'
		case r >= 'a':
			return 'a'
		default:
			return r
		}
	}, strings.TrimSuffix(name, extension)))
	return string(slices.Compact(shape)) + extension
}
