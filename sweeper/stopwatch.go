package sweeper

import (
	"context"
	"sync"
	"time"
)

// pulse is how often the daemon shows itself that it runs.
const pulse = time.Second

// pauses adds up the time for which the daemon has stood still, in which no job could start.
type pauses struct {
	mu sync.Mutex
	// seenAt is zero unless watch runs.
	seenAt time.Time
	total  time.Duration
}

func (p *pauses) watch(ctx context.Context, clock func() time.Time) {
	p.mu.Lock()
	p.seenAt = clock()
	p.mu.Unlock()
	for ticks := time.Tick(pulse); ; p.until(clock()) {
		select {
		case <-ctx.Done():
			return
		case <-ticks:
		}
	}
}

// until gives the total. Whoever wakes first after a pause finds it.
func (p *pauses) until(now time.Time) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	if gap := now.Sub(p.seenAt); !p.seenAt.IsZero() && gap > 0 {
		if p.seenAt = now; gap > 2*pulse {
			p.total += gap
		}
	}
	return p.total
}

// stopwatch measures the time since stored moments on the monotonic clock, from when it first sees each.
// So neither a step of the wall clock nor a laptop's sleep counts, and it leaves out the daemon's pauses.
type stopwatch struct{ laps, earlier map[int64]lap }

type lap struct {
	startedAt int64
	zero      time.Time
}

// newRound forgets what the last round did not ask about.
func (w *stopwatch) newRound() { w.laps, w.earlier = map[int64]lap{}, w.laps }

// elapsed is the time since something started. A later start of it counts afresh.
func (s *Sweeper) elapsed(w *stopwatch, id, startedAt int64) time.Duration {
	now := s.Clock()
	unpaused := now.Add(-s.pauses.until(now))
	l, isKnown := w.earlier[id]
	if !isKnown || startedAt > l.startedAt {
		l = lap{startedAt, unpaused.Add(-max(now.Sub(time.UnixMilli(startedAt)), 0))}
	}
	w.laps[id] = l
	return unpaused.Sub(l.zero)
}
