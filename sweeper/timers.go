package sweeper

import (
	"context"
	"sync"
	"time"
)

// lookGap is the least time between two looks at one phase's deadlines, however busy the daemon is.
// It grows up to fourfold where a look takes long, as with many thousands of running jobs.
const lookGap = 500 * time.Millisecond

// signal holds a value if something has changed since it was last read.
type signal struct {
	once    sync.Once
	changed chan struct{}
}

func (s *signal) channel() chan struct{} {
	s.once.Do(func() { s.changed = make(chan struct{}, 1) })
	return s.changed
}

// await returns when it is due, or when there has been a change and the gap has passed.
func (s *signal) await(ctx context.Context, due <-chan time.Time, gap time.Duration) {
	var changed <-chan struct{}
	for rested := time.After(gap); ; changed = s.channel() {
		select {
		case <-rested:
			continue
		case <-ctx.Done():
		case <-due:
		case <-changed:
		}
		return
	}
}

// LookAgain says that there may be new deadlines. It never waits.
func (s *Sweeper) LookAgain() {
	for i := range s.changes {
		select {
		case s.changes[i].channel() <- struct{}{}:
		default:
		}
	}
}

// KeepDeadlines runs a phase as soon as one of its limits has passed, until ctx ends. The sweep stays the net under this.
// Each phase has its own timer, so that a scheduler which is slow to answer delays no timeout.
func (s *Sweeper) KeepDeadlines(ctx context.Context) {
	var timers sync.WaitGroup
	defer timers.Wait()
	timers.Go(func() { s.pauses.watch(ctx, s.Clock) })
	for i := range timedPhases {
		timers.Go(func() { s.keep(ctx, i) })
	}
}

func (s *Sweeper) keep(ctx context.Context, i int) {
	for last := s.Clock(); ctx.Err() == nil; {
		now := s.Clock()
		next, hasNext := s.look(ctx, i, now.Sub(last))
		last = now
		var due <-chan time.Time
		heartbeat := s.Config().Recovery.Heartbeat()
		if next = min(next, heartbeat/2); hasNext { // waking often shows if the daemon has stood still
			due = time.After(max(next, lookGap))
		}
		asleepAt := s.Clock()
		s.changes[i].await(ctx, due, min(max(lookGap, 20*asleepAt.Sub(now)), 4*lookGap))
		if hasNext && s.Clock().Sub(asleepAt) > max(next, lookGap)+heartbeat {
			s.wokeAt.Store(new(s.Clock()))
		}
	}
}

// look runs a phase if one of its limits has passed since the last look, and returns the time to the next.
func (s *Sweeper) look(ctx context.Context, i int, sinceLast time.Duration) (next time.Duration, hasNext bool) {
	s.turns[i].Lock()
	defer s.turns[i].Unlock()
	phase, began := s.phases()[i], s.Clock()
	deadlines, err := phase.deadlines(ctx)
	if err != nil {
		return 0, false // the sweep says what is wrong
	}
	isDue, sinceLast := false, sinceLast+s.Clock().Sub(began)
	for _, left := range deadlines {
		if left <= 0 {
			isDue = isDue || -left <= sinceLast
		} else if !hasNext || left < next {
			next, hasNext = left, true
		}
	}
	if isDue && s.DB.Fault() == nil {
		s.run(ctx, phase)
	}
	return next - s.Clock().Sub(began), hasNext
}
