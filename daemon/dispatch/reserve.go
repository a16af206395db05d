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
	holder     *session
	class      *class
	since, due time.Time
}

// maxReservations is how many jobs one worker keeps room for. A job that waits a week for a GPU must not keep the next from its CPUs.
const maxReservations = 4

// wait is how long its job can expect to wait. One that is overdue is taken to need as long again.
func (r *reservation) wait(now time.Time) time.Duration { return r.due.Sub(now).Abs() }

func (r *reservation) end() {
	isOwn := func(other *reservation) bool { return other == r }
	r.class.reservations, r.holder.reservations = slices.DeleteFunc(r.class.reservations, isOwn), slices.DeleteFunc(r.holder.reservations, isOwn)
}

// release ends the worker's reservations, and returns them.
func (s *session) release() []*reservation {
	old := slices.Clone(s.reservations)
	for _, r := range old {
		r.end()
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
	for len(cl.reservations) > len(cl.next) {
		c.evict(cl.slowest(c.Clock()))
	}
}

func (c *change) evict(r *reservation) {
	r.end()
	c.WakeWorker(r.holder.worker.ID)
}

func (cl *class) slowest(now time.Time) *reservation {
	return slices.MaxFunc(cl.reservations, func(a, b *reservation) int { return cmp.Compare(a.wait(now), b.wait(now)) })
}

// untilReview is when a waiting worker should think again about what may pass its reservations, or 0 if it has none.
func (x *readyIndex) untilReview(s *session, now time.Time) time.Duration {
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(s.reservations) == 0 {
		return 0
	}
	return min(max(now.Sub(s.reservations[len(s.reservations)-1].since)/2, 100*time.Millisecond), 5*time.Second)
}

// mayPassMisfits reports whether a job that fits may start before those ahead of it that do not.
func (k *claim) mayPassMisfits(cl *class) (bool, error) {
	for _, misfit := range k.misfits {
		isReserved := slices.ContainsFunc(k.s.reservations, func(r *reservation) bool { return r.class == misfit })
		if len(k.backfills) < maxReservations && !isReserved {
			if err := k.reserve(misfit, cl); err != nil {
				return false, err
			}
		}
	}
	k.misfits = k.misfits[:0]
	obstacle := k.admit(cl, 0)
	if obstacle == nil || k.mayScout(cl, obstacle.running) {
		return true, nil
	}
	cl.heldBackBy = obstacle.reservation
	return false, nil
}

// scoutAfter is how long all of a worker's jobs must have run before one of unknown length passes its reservations.
const scoutAfter = 5 * time.Second

// mayScout lets one job at a time pass whose length is a mere guess. Else its like could wait for hours beside a long job,
// though they take a second. It costs the job that waits no more than its own length.
func (k *claim) mayScout(cl *class, running []runningJob) bool {
	isTooSoon := func(job runningJob) bool {
		return job.elapsed < scoutAfter || job.class == cl || (job.class == k.s.scout && job.class.lengths.count == 0)
	}
	isGuess := !cl.needs.RuntimeDeclared || cl.needs.Runtime.Std() == time.Hour // which requirements get that name no runtime
	if !isGuess || cl.lengths.count > 0 || len(k.starting) > 0 || slices.ContainsFunc(running, isTooSoon) {
		return false
	}
	k.s.scout = cl
	return true
}

// reserve keeps room for a job of a class that is ahead of the other's first, unless each of those has a better place,
// or it could not pass the jobs that have room reserved here already.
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
	var rival *reservation
	if n := len(cl.reservations); n > 0 && (n == len(cl.next) || (cl.line == other.line && comparePlaces(cl, n, other, 0) > 0)) {
		if rival = cl.slowest(now); 2*plan.wait >= rival.wait(now) {
			return nil
		}
	}
	if k.admit(cl, plan.wait) != nil {
		return nil
	}
	if rival != nil {
		k.evict(rival)
	}
	r := &reservation{holder: k.s, class: cl, since: now, due: now.Add(plan.wait)}
	plan.reservation = r
	k.backfills, k.s.reservations, cl.reservations = append(k.backfills, plan), append(k.s.reservations, r), append(cl.reservations, r)
	if len(cl.next) > len(cl.reservations) || cl.isWhole {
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
