package job

import (
	"context"
	"path/filepath"
	"strings"
	"time"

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
}

// key sets its stamp apart from that of an output of the job's own.
func (w watched) key() string { return "//" + w.name }

func (a *Attempt) watch(ctx context.Context, name string, past past, began time.Time) watched {
	w := watched{name: name, path: a.pathOf(name), weight: 1}
	if strings.Contains(a.Command, filepath.Base(w.path())) {
		w.weight++
	}
	if w.before = look(w.path(), maxWatched); w.before.holdsData && w.before.entries <= maxWatched {
		w.isRemains = past.stamps[w.key()] == w.before.stamp() || past.mayHaveWritten(w.before)
	}
	if w.isRemains {
		a.turn.aside(func() { awaitTick(ctx, w.before.changed, began) })
	}
	return w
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
			seen.Stamp, seen.Changed = now.stamp(), now.changed.UnixMicro()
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
