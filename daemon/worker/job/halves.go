package job

import (
	"os"
	"path/filepath"
	"slices"
)

// In a declared folder, a file that a retry has kept may be half a result, a whole one, or rubbish. It is half a result if a
// failed attempt was at work on it last, it is named like other files beside it, and it is unfinished where they are not.

const (
	// mostPeers bounds the files that one is compared with.
	mostPeers = 100
	// bufferSize divides the size of every common buffer for writing.
	bufferSize = 4096
)

// half gives the path of one of the chosen suspects that is plainly unfinished, and what shows it.
func (o output) half(isChosen func(piece) bool) (path, sign string) {
	if len(o.suspects) == 0 {
		return "", ""
	}
	dir := o.path()
	all := pieces(dir)
	for _, p := range those(o.keptSuspects(all), isChosen) {
		shape := shapeOf(p.name)
		peers := those(all, func(q piece) bool {
			return q.name != p.name && q.mayBeScratch == p.mayBeScratch && shapeOf(q.name) == shape
		})
		sign := p.signOfHalf(dir, peers[:min(len(peers), mostPeers)])
		if sign != "" && !o.mayBeRubbish(p, peers) && !isBeingWritten(filepath.Join(dir, p.name)) {
			return filepath.Join(dir, p.name), sign
		}
	}
	return "", ""
}

// mayBeRubbish reports whether this attempt may have done a suspect's work under another name.
func (o output) mayBeRubbish(p piece, peers []piece) bool {
	if p.marks.has(namedMark) {
		return false
	}
	// alongside are from the suspect's own attempt.
	began := p.marks.since()
	alongside := those(peers, func(q piece) bool { return !q.changed.Before(began) && !q.changed.After(p.changed) })
	fresh := those(peers, func(q piece) bool { return q.changed.After(o.before.changed) })
	for _, f := range familiesOf(p.name) { // each try has one of its own, as with train1/ and train2/
		if n := len(f.among(fresh)); n == 1 && len(f.among(alongside)) == 0 || n > 0 && tryWord().MatchString(f.before) {
			return true
		}
	}
	if !p.mayBeScratch {
		return false
	}
	// What looks temporary is a result if it is in a series that was carried on, and not begun again.
	later := those(peers, func(q piece) bool { return q.changed.After(p.changed) })
	return len(later) == 0 || len(later) > len(alongside) && !goesOn(alongside, p.name, later)
}

func (p piece) signOfHalf(dir string, peers []piece) string {
	isAlone := func(has func(piece) bool) bool { return has(p) && !slices.ContainsFunc(peers, has) }
	switch {
	case len(peers) == 0:
		return ""
	case p.marks.has(openMark):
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
