package dispatch

import (
	"cmp"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// backfill is what may start on a worker that keeps room for a job.
type backfill struct {
	line        *line
	reservation *reservation
	// wait is how long until there should be room. spare is what will be left beside the job then, and spareShare the CPUs of that
	// which its own workflow may use.
	wait       time.Duration
	spare      workflow.Resources
	spareShare int
	running    []runningJob
	// gpus are those of its workflow's submitter, if it has its own.
	gpus []string
}

// planBackfill lets the running jobs end, in the order that is expected, until a job of the class fits.
func (k *claim) planBackfill(cl *class, free workflow.Resources, running []runningJob) *backfill {
	w := cl.line.workflow
	share, size := k.dispatcher.shareOf(k.s, k.request, w), k.s.footprint(cl.needs)
	plan := &backfill{line: cl.line, spare: free, spareShare: k.s.worker.CPUs, running: running, gpus: share.GPUs}
	if plan.spare.GPUs = k.s.room(k.request, w, share, free).GPUs; share.CPUs > 0 {
		plan.spareShare = share.CPUs
	}
	for _, job := range running {
		if job.class.line == cl.line {
			plan.spareShare -= k.s.footprint(job.class.needs).CPUs
		}
	}
	slices.SortFunc(running, func(a, b runningJob) int { return cmp.Compare(a.left(), b.left()) })
	for _, job := range running {
		if plan.spare.Holds(size) > 0 && plan.spareShare >= size.CPUs {
			break
		}
		held := k.s.footprint(job.class.needs)
		if plan.wait, plan.spare = job.left(), plan.spare.Plus(held); job.class.line == cl.line {
			plan.spareShare += held.CPUs
		}
	}
	plan.spare, plan.spareShare = plan.spare.Minus(size), plan.spareShare-size.CPUs
	return plan
}

// admit counts a job that starts after a delay, or returns the backfill that does not let it.
func (k *claim) admit(cl *class, delay time.Duration) (obstacle *backfill) {
	if len(k.backfills) == 0 {
		return nil
	}
	// takes is what it would still hold of what a waiting job needs, when that is due.
	takes := func(b *backfill) (size workflow.Resources) {
		if delay+b.length(cl) <= b.wait {
			return size
		}
		if size = k.s.footprint(cl.needs); size.GPUs > 0 && cl.line != b.line {
			if share := k.dispatcher.shareOf(k.s, k.request, cl.line.workflow); share.HasOwnGPUs {
				free := without(share.GPUs, k.request.Held.GPUs)
				free = free[:min(size.GPUs, len(free))]
				size.GPUs -= len(without(free, b.gpus))
			}
		}
		return size
	}
	for _, b := range k.backfills {
		if size := takes(b); size.CPUs > 0 && (b.spare.Holds(size) == 0 || (cl.line == b.line && b.spareShare < size.CPUs)) {
			return b
		}
	}
	for _, b := range k.backfills {
		size := takes(b)
		if b.spare = b.spare.Minus(size); cl.line == b.line {
			b.spareShare -= size.CPUs
		}
	}
	return nil
}

// length is how long a new job of the class may take.
func (b *backfill) length(cl *class) time.Duration {
	if cl.lengths.count > 0 {
		return cl.lengths.high
	}
	length := cl.needs.Runtime.Std()
	for _, job := range b.running {
		if job.class == cl {
			length = max(length, job.elapsed)
		}
	}
	return length
}

// left is how much longer the job should take. The further it has overrun, the longer that is.
func (j runningJob) left() time.Duration {
	usual := j.class.needs.Runtime.Std()
	if j.class.lengths.count > 0 {
		usual = j.class.lengths.mean
	}
	return max(usual-j.elapsed, (j.elapsed-usual)/2)
}

// lengths sums up how long the last jobs of a class have taken. Until one has ended, its runtime is all that is known.
type lengths struct {
	count int
	// high is that of the longest, and sinks towards the mean.
	mean, high time.Duration
}

func (l *lengths) add(seconds float64) {
	const memory = 16
	took := time.Duration(seconds * float64(time.Second))
	l.count = min(l.count+1, memory)
	l.mean += (took - l.mean) / time.Duration(l.count)
	l.high = max(took, l.high-(l.high-l.mean)/memory)
}
