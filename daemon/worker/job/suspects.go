package job

import (
	"io/fs"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// The suspects in a folder are the files that failed attempts were at work on last.

// piece is a file in a declared folder, or behind a link there.
type piece struct {
	name string
	state
	isLinked, mayBeScratch bool
	// marks are those of a suspect's stamp.
	marks marks
}

// pieces lists the files of a folder that may be results.
func pieces(dir string) (all []piece) {
	declared.Walk(dir, maxEntries, func(name string, info, target fs.FileInfo) {
		if target != nil && !scratchWord().MatchString(name) && !logWord().MatchString(name) {
			p := piece{name: name, isLinked: !info.Mode().IsRegular(), mayBeScratch: mayBeScratch(name)}
			p.add(target)
			all = append(all, p)
		}
	})
	return all
}

func those(all []piece, are func(piece) bool) []piece {
	return slices.DeleteFunc(slices.Clone(all), func(p piece) bool { return !are(p) })
}

func (p piece) isAmong(all []piece) bool {
	return slices.ContainsFunc(all, func(other piece) bool { return other.name == p.name && other.state == p.state })
}

func (o output) keyOf(p piece) string { return o.name + declared.Inside + workflow.EncodeBytes(p.name) }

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

func marksSince(began time.Time) marks {
	return marks{sinceMark[1:] + strconv.FormatInt(began.UnixNano(), 10)}
}

// pick gives the suspects among the files that changed while a failed attempt ran. Where neighbours write too, its own need not be the last.
func (o output) pick(changed []piece, began time.Time) (suspects []piece) {
	last := slices.Concat(newest(changed), newest(those(changed, func(p piece) bool { return !p.mayBeScratch })))
	named := newest(those(changed, namedIn(o.command)))
	for _, p := range changed {
		isLast, isNamed := p.isAmong(last), p.isAmong(named)
		if p.marks = marksSince(began); !isLast {
			p.marks = p.marks.with(meanwhileMark)
		}
		if isNamed {
			p.marks = p.marks.with(namedMark)
		}
		if isLast || isNamed || (o.isWatched && len(suspects) < mostPeers) {
			suspects = append(suspects, p)
		}
	}
	return suspects
}

// isOwn reports whether a suspect is this job's last work, as far as can be told.
func (o output) isOwn(p piece) bool {
	if o.isShared {
		return p.marks.has(openMark) || p.marks.has(namedMark)
	}
	return p.marks.has(openMark) || !p.marks.has(meanwhileMark)
}

// findSuspects gives them before an attempt.
func (o output) findSuspects(past past) (suspects []piece) {
	all := pieces(o.path())
	for _, p := range all {
		if marks, isLeft := past.left(o.keyOf(p), p.state); isLeft {
			p.marks = marks
			suspects = append(suspects, p)
		}
	}
	if !o.isSaved {
		suspects = append(suspects, o.pick(those(all, func(p piece) bool { return past.mayHaveWritten(p.state) }), past.unseenSince.Add(-declared.FineTick))...)
	}
	return suspects
}

// stampSuspects notes them after a failure: the earlier ones that are still there, this attempt's last, and those that it had open.
func (o output) stampSuspects(stamps map[string]string, began time.Time, open []string) {
	dir, _ := filepath.EvalSymlinks(o.path()) // then none was open
	all := pieces(o.path())
	if !o.before.changed.Before(began) {
		began = o.before.changed.Add(1)
	}
	suspects := slices.Concat(o.pick(those(all, func(p piece) bool { return !p.changed.Before(began) }), began), o.keptSuspects(all))
	for _, p := range all {
		path := filepath.Join(dir, p.name)
		if p.isLinked && len(open) > 0 {
			path, _ = filepath.EvalSymlinks(path) // nor is one that has gone
		}
		if slices.Contains(open, path) {
			p.marks = marksSince(began).with(openMark)
			suspects = append(suspects, p)
		}
	}
	for _, p := range suspects {
		stamps[o.keyOf(p)] = p.stamp() + p.marks.String()
	}
}

// keptSuspects gives those that are still as they were.
func (o output) keptSuspects(all []piece) []piece {
	return those(o.suspects, func(p piece) bool { return p.isAmong(all) })
}
