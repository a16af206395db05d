package dispatch

import (
	"math"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Under a limit on parallel jobs, the worker whose job has just ended is the first to see the free slot.
// It leaves that to another which has room for a job of higher priority.

// waiter is such a worker.
type waiter struct {
	session *session
	class   *class
	// offeredAt is when a slot was first left to it.
	offeredAt time.Time
}

// slotPatience is how long a slot is left to a worker that does not take it.
const slotPatience = 2 * time.Second

func (l *line) isFull() bool {
	limit := l.workflow.Launch.MaxParallelJobs
	return limit > 0 && l.running >= limit
}

// slots is how many more of a workflow's jobs may start on the worker.
func (k *claim) slots(w *store.Workflow) (int, error) {
	if waits, err := k.isHeld(w); err != nil || waits {
		return 0, err
	}
	if w.Launch.MaxParallelJobs == 0 {
		return math.MaxInt, nil
	}
	running, err := k.Tx.CountRunning(w.ID)
	if err != nil {
		return 0, err
	}
	scripts, err := k.Tx.CountRecoveryScripts(w.ID)
	return max(w.Launch.MaxParallelJobs-running-scripts, 0), err
}

// awaitSlot notes the first job that the worker would start, if that outranks the one that another waits for.
func (k *claim) awaitSlot(l *line, share config.Share, room workflow.Resources) {
	for _, cl := range l.front {
		if room.Holds(k.s.footprint(cl.needs)) == 0 || !k.dispatcher.couldHold(k.s, k.request, share, cl) {
			continue
		}
		if rival := k.waiterAbove(l, cl.next[0].Priority-1); rival == nil {
			l.waiter = &waiter{session: k.s, class: cl}
		}
		return
	}
}

// waiterAbove returns another worker that waits for a slot, for a job above the priority, or nil.
func (k *claim) waiterAbove(l *line, priority int) *waiter {
	w := l.waiter
	if w == nil || w.session == k.s || len(w.class.next) == 0 || w.class.next[0].Priority <= priority {
		return nil
	}
	if k.dispatcher.sessions.find(w.session.worker.Key) != w.session || (!w.offeredAt.IsZero() && k.Clock().Sub(w.offeredAt) > slotPatience) {
		l.waiter = nil
	}
	return l.waiter
}

// yieldSlot reports whether the first job of a class must leave the last slot to another worker, which is then told.
func (k *claim) yieldSlot(cl *class) bool {
	w := k.waiterAbove(cl.line, cl.next[0].Priority)
	if w != nil {
		if k.WakeWorker(w.session.worker.ID); w.offeredAt.IsZero() {
			w.offeredAt = k.Clock()
		}
	}
	return w != nil
}
