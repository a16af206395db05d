package dispatch

import (
	"cmp"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
)

// The first job in line that does not fit reserves room on one worker, as soon as a smaller one would pass it. Smaller jobs may still
// start if they should end before that room is due, or if they take only what the large one will not need. Nothing of this is stored.

// reservation is a worker's room for one of the first jobs of a class.
type reservation struct {
	class      *class
	since, due time.Time
}

// wait is how long its job can expect to wait. One that is overdue is taken to need as long again.
func (r *reservation) wait(now time.Time) time.Duration { return r.due.Sub(now).Abs() }

// release ends the worker's reservation, and returns it or nil.
func (s *session) release() *reservation {
	old := s.reservation
	if s.reservation = nil; old != nil {
		old.class.holders = slices.DeleteFunc(old.class.holders, func(holder *session) bool { return holder == s })
	}
	return old
}

// releaseUnlessFull is for a worker that takes no job.
func (s *session) releaseUnlessFull(request *wire.SyncRequest) {
	if request.Free.CPUs > 0 {
		s.release()
	}
}

// dismissHolders frees the workers that keep room for more jobs than the class has left.
func (c *change) dismissHolders(cl *class) {
	for len(cl.holders) > len(cl.next) {
		c.evict(cl.slowestHolder(c.Clock()))
	}
}

func (c *change) evict(holder *session) {
	holder.release()
	c.WakeWorker(holder.worker.ID)
}

func (cl *class) slowestHolder(now time.Time) *session {
	return slices.MaxFunc(cl.holders, func(a, b *session) int { return cmp.Compare(a.reservation.wait(now), b.reservation.wait(now)) })
}

// untilReview is when a waiting worker should think again about what may pass its reservation, or 0 if it has none.
func (x *readyIndex) untilReview(s *session, now time.Time) time.Duration {
	x.mu.Lock()
	defer x.mu.Unlock()
	if s.reservation == nil {
		return 0
	}
	return min(max(now.Sub(s.reservation.since)/2, 100*time.Millisecond), 5*time.Second)
}

// mayPassMisfits reports whether a job that fits may start before those ahead of it that do not.
func (k *claim) mayPassMisfits(cl *class) (bool, error) {
	for _, misfit := range k.misfits {
		if k.backfill != nil {
			break
		}
		if err := k.reserve(misfit, cl); err != nil {
			return false, err
		}
	}
	k.misfits = k.misfits[:0]
	return k.backfill == nil || k.backfill.admit(cl, k.s.footprint(cl.needs)), nil
}

// reserve keeps room for a job of a class that is ahead of the other's first, unless each of those has a better place.
func (k *claim) reserve(cl, other *class) error {
	if len(cl.next) == 0 || k.s.predecessors.areBusy { // nothing is known of when their jobs end
		return nil
	}
	running, err := k.running()
	if err != nil {
		return err
	}
	plan, now := k.planBackfill(cl, k.free, running), k.Clock()
	// A new worker offers its whole walltime for this long.
	const startupGrace = 2 * time.Minute
	if left := k.request.TimeLeft; left > 0 && cl.needs.RuntimeDeclared && plan.wait > (left-cl.needs.Runtime).Std()+startupGrace {
		return nil
	}
	if n := len(cl.holders); n > 0 && (n == len(cl.next) || (cl.line == other.line && comparePlaces(cl, n, other, 0) > 0)) {
		slowest := cl.slowestHolder(now)
		if 2*plan.wait >= slowest.reservation.wait(now) {
			return nil
		}
		k.evict(slowest)
	}
	k.backfill, k.s.reservation, cl.holders = plan, &reservation{class: cl, since: now, due: now.Add(plan.wait)}, append(cl.holders, k.s)
	if len(cl.next) > len(cl.holders) || cl.isWhole {
		return nil
	}
	return cl.move(func() error { return cl.read(k.Tx.Reader) })
}

// runningJob is one that holds room on the worker.
type runningJob struct {
	key, jobID int64
	class      *class
	elapsed    time.Duration
}

// running lists the worker's jobs, with those that this call starts. The latter have no key or id.
func (k *claim) running() ([]runningJob, error) {
	jobs := make([]runningJob, 0, len(k.held.open)+len(k.starting))
	for i := range k.held.open {
		a := &k.held.open[i]
		if cl, err := k.class(a.ClassID); err != nil {
			return nil, err
		} else if cl != nil && !a.IsQueued() && a.AwaitUntil == 0 {
			jobs = append(jobs, runningJob{a.Key(), a.JobID, cl, time.Duration(max(k.Tx.Now-a.StartedAt, 0)) * time.Millisecond})
		}
	}
	for _, cl := range k.starting {
		jobs = append(jobs, runningJob{class: cl})
	}
	return jobs, nil
}
