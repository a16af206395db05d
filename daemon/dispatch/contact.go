package dispatch

import (
	"time"

	"github.com/belay-hpc/belay/daemon/events"
)

// quietLimit is several times the longest that a live worker leaves between two calls.
const quietLimit = 500 * time.Millisecond

// hangUp notes the end of a call, be it answered or broken.
func (d *Dispatcher) hangUp(s *session) {
	d.sessions.mu.Lock()
	defer d.sessions.mu.Unlock()
	s.calls, s.answered = s.calls-1, d.Clock()
	switch {
	case s.calls > 0 || d.OnQuiet == nil || s.allocation.ID == 0:
	case s.quiet != nil:
		s.quiet.Reset(quietLimit)
	default:
		s.quiet = time.AfterFunc(quietLimit, func() {
			if quiet := d.Quiet(s.worker.ID); quiet > quietLimit/2 && d.sessions.find(s.worker.Key) == s {
				d.OnQuiet(s.allocation, d.Clock().Add(-quiet))
			}
		})
	}
}

// Quiet is how long a worker has had no call under way. One that is alive and can reach the daemon is never quiet for long.
func (d *Dispatcher) Quiet(workerID int64) time.Duration {
	d.sessions.mu.Lock()
	defer d.sessions.mu.Unlock()
	switch s := d.sessions.byID[workerID]; {
	case s == nil:
		return d.Clock().Sub(d.sessions.since)
	case s.calls > 0:
		return 0
	default:
		return d.Clock().Sub(s.answered)
	}
}

// Prod answers a worker's waiting call, to see whether it calls again. One that is frozen still has its last call open.
func (d *Dispatcher) Prod(workerID int64) {
	d.sessions.mu.Lock()
	defer d.sessions.mu.Unlock()
	if s := d.sessions.byID[workerID]; s != nil && s.calls > 0 {
		s.isProdded = true
		events.Nudge(s.signal)
	}
}

func (all *sessions) wasProdded(s *session) (was bool) {
	all.mu.Lock()
	defer all.mu.Unlock()
	was, s.isProdded = s.isProdded, false
	return was
}

// Silences gives the Silence of each active worker. The first stands for those that have not called since the start.
func (d *Dispatcher) Silences() []time.Duration {
	d.sessions.mu.Lock()
	defer d.sessions.mu.Unlock()
	now := d.Clock()
	silences := append(make([]time.Duration, 0, len(d.sessions.byID)+1), now.Sub(d.sessions.since))
	for _, s := range d.sessions.byID {
		silences = append(silences, now.Sub(s.heard))
	}
	return silences
}

// Silence is how long a worker has not been heard from, by this process's monotonic clock.
func (d *Dispatcher) Silence(workerID int64) time.Duration { return d.sessions.silence(workerID) }
