package job

import (
	"context"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Any job of a sub-workflow may be the one to write an output of the job above. None can tell its own writing from
// a neighbour's, so each reports what it has seen, and the daemon compares that when all have ended.

// maxWatched is how much of such a folder is looked at, since every job does it.
const maxWatched = 200

type watched struct {
	name   string
	path   func() string
	before state
	// isRemains is set if it last changed while a failed attempt of this job ran.
	isRemains bool
	// weight is how much it means that it changed while the job ran.
	weight int
	// folder is set if the files in it are this job's to check.
	folder *output
}

// key sets its stamp apart from that of an output of the job's own.
func (w watched) key() string { return w.name + declared.Inside }

func (a *Attempt) watch(ctx context.Context, name string, past past, began time.Time) watched {
	w := watched{name: name, path: a.pathOf(name), weight: 1}
	if strings.Contains(a.Command, filepath.Base(w.path())) {
		w.weight++
	}
	if w.before = look(w.path(), maxWatched); w.before.holdsData && w.before.entries <= maxWatched {
		w.isRemains = past.stamps[w.key()] == w.before.stamp() || past.mayHaveWritten(w.before)
	}
	last := w.before.changed
	if !a.ReusesOutputs && !a.SupportsTermination && !slices.Contains(slices.Concat(a.Outputs, a.ParentOutputs, a.ReusedOutputs), name) {
		w.folder = &output{name: name, command: a.Command, path: w.path, before: w.before, isShared: true, isWatched: true}
		if w.before.isDir && a.Remains != nil && !a.Remains.IsStale {
			w.folder.before = look(w.path(), maxEntries)
			w.folder.suspects, last = w.folder.findSuspects(past), w.folder.before.changed
		}
	}
	if w.isRemains || w.folder != nil && len(w.folder.suspects) > 0 {
		a.turn.aside(func() { awaitTick(ctx, last, began) })
	}
	return w
}

func (o outputs) watchedFolders() (all []output) {
	for _, w := range o.watched {
		if w.folder != nil {
			all = append(all, *w.folder)
		}
	}
	return all
}

// doubt is for the suspects in a watched folder that may as well be a neighbour's. It is silent if the job has plainly done its work anew.
func (o output) doubt() string {
	if len(o.suspects) == 0 {
		return ""
	}
	const advice = "check it, and declare it on the job that writes it"
	if path, sign := o.half(func(piece) bool { return true }); path != "" {
		return "it kept " + path + ", which was last written while a failed attempt ran: " + sign + "; " + advice
	}
	all := pieces(o.path())
	kept := o.keptSuspects(all)
	if own := those(kept, o.isOwn); len(own) > 0 {
		kept = own
	} else if len(kept) < len(o.suspects) || slices.ContainsFunc(those(all, namedIn(o.command)), func(p piece) bool { return p.changed.After(o.before.changed) }) {
		return ""
	}
	return "it kept " + filepath.Join(o.path(), newest(kept)[0].name) + ", which was last written while a failed attempt ran; " + advice
}

// sightings are for the report of a success.
func (o outputs) sightings() map[string]wire.Sighting {
	if len(o.watched) == 0 {
		return nil
	}
	all := make(map[string]wire.Sighting, len(o.watched))
	for _, w := range o.watched {
		refresh(w.path())
		var seen wire.Sighting
		now := look(w.path(), maxWatched)
		if now.exists {
			seen.Stamp, seen.Changed, seen.IsPartial = now.stamp(), now.changed.UnixMicro(), now.entries > maxWatched
		}
		if now.entries > 0 && !now.isDir {
			seen.Mtime = now.mtime()
		}
		if now != w.before {
			seen.BySound = w.weight
		} else if w.isRemains {
			seen.ByFailed = w.weight
		}
		all[w.name] = seen
	}
	return all
}

// stamp notes, after a failure, whether it has changed while this attempt or an earlier failed one ran.
func (w watched) stamp(stamps map[string]string) {
	if now := look(w.path(), maxWatched); now.exists && (now != w.before || w.isRemains) {
		stamps[w.key()] = now.stamp()
	}
}
