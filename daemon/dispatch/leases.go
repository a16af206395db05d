package dispatch

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A worker whose jobs are not much longer than its calls is given the next ones in line as leases. It starts them in that order, in the
// room that its short jobs leave. A leased job stays as it is until the worker says that it has started.

const (
	// maxLeases bounds those of a worker, whatever it asks for.
	maxLeases = 1024
	// recallPause keeps a stream of urgent jobs from having every lease taken back.
	recallPause = time.Second
)

// leasing is the part of a claim that gives out leases.
type leasing struct {
	*claim
	wants *wire.LeaseRequest
	// left is how many more it may get, and lastKey that of the latest.
	left    int
	lastKey int64
	// turnover is the room that is free or holds short jobs, and lasting the other jobs.
	turnover       workflow.Resources
	short, lasting []runningJob
}

// mustGiveBack reports whether the worker holds a job that it is no longer to start by itself.
func (d *Dispatcher) mustGiveBack(s *session, held holdings) bool {
	d.index.mu.Lock()
	defer d.index.mu.Unlock()
	isWanted := func(workflowID int64) bool {
		l := d.index.active[workflowID]
		return l == nil || !d.serves(s, l.workflow) || d.IsRecalling(l.workflow)
	}
	for i, l := range held.leases {
		if (i == 0 || l.WorkflowID != held.leases[i-1].WorkflowID) && isWanted(l.WorkflowID) {
			return true
		}
	}
	return slices.ContainsFunc(held.open, func(a store.Attempt) bool { return a.IsQueued() && isWanted(a.WorkflowID) })
}

func (k *claim) lease() error {
	wants := k.request.Wants
	if wants == nil || k.reply.ShortJob == 0 || k.s.allocation.Shape.MaxJobs > 0 || k.s.predecessors.areBusy {
		return nil
	}
	g := &leasing{claim: k, wants: wants, left: min(wants.Count, maxLeases-len(k.held.leases)), lastKey: max(wants.After, wire.FirstLease-1), turnover: k.free}
	running, err := k.running()
	if err != nil {
		return err
	}
	for _, job := range running {
		if job.elapsed < g.life() && !g.isLong(job.class) {
			g.short, g.turnover = append(g.short, job), g.turnover.Plus(k.s.footprint(job.class.needs))
		} else {
			g.lasting = append(g.lasting, job)
		}
	}
	if n := len(k.held.leases); n > 0 {
		g.lastKey = max(g.lastKey, k.held.leases[n-1].Key)
		if now := k.Clock(); now.Sub(k.s.recalledAt) >= recallPause && g.isOutranked() {
			k.reply.Recall, k.s.recalledAt = true, now
			return nil
		}
	}
	k.backfill, k.passed = nil, 0
	if isExhausted, err := g.leaseReady(); err != nil || !isExhausted {
		return err
	}
	return g.leaseSuccessors()
}

// life is the longest from the giving of a lease to the end of its job, if that is short.
func (g *leasing) life() time.Duration { return (2*g.wants.Span + g.wants.ShortJob).Std() }

func (g *leasing) isLong(cl *class) bool {
	return cl.lengths.count > 0 && cl.lengths.mean > 2*g.wants.ShortJob.Std()
}

// isOutranked reports whether a job has come that should not wait behind the worker's leases:
// one of higher priority, or the first of a workflow.
func (g *leasing) isOutranked() bool {
	lowest := map[int64]int{}
	for _, l := range g.held.leases {
		if priority, isKnown := lowest[l.WorkflowID]; !isKnown || l.Priority < priority {
			lowest[l.WorkflowID] = l.Priority
		}
	}
	for _, l := range g.index.linesFor(&g.s.worker) {
		priority, isLeased := lowest[l.workflow.ID]
		if (!isLeased && l.turn > 0) || !g.dispatcher.serves(g.s, l.workflow) {
			continue
		}
		share := g.dispatcher.shareOf(g.s, g.request, l.workflow)
		for _, cl := range l.front {
			if isLeased && cl.next[0].Priority <= priority {
				break
			}
			if g.turnover.Holds(g.s.footprint(cl.needs)) > 0 && g.dispatcher.couldHold(g.s, g.request, share, cl) {
				return true
			}
		}
	}
	return false
}

// terms are those on which a workflow's jobs can be leased.
type terms struct {
	share     config.Share
	isAllowed bool
	// inPlace is set if only so many of its jobs may run. A lease then takes the place of one with cpus.
	inPlace bool
	cpus    int
}

func (g *leasing) termsOf(l *line) (t terms, err error) {
	w := l.workflow
	t.share = g.dispatcher.shareOf(g.s, g.request, w)
	if !g.dispatcher.serves(g.s, w) || g.dispatcher.IsRecalling(w) || !g.s.hasJournal(w.ID) {
		return t, nil
	}
	if t.inPlace = w.Launch.MaxParallelJobs > 0 || (t.share.CPUs > 0 && t.share.CPUs < g.s.worker.CPUs); t.inPlace {
		i := slices.IndexFunc(g.short, func(job runningJob) bool { return job.class.line == l })
		if i < 0 || (w.Launch.MaxParallelJobs > 0 && l.running > w.Launch.MaxParallelJobs) {
			return t, nil
		}
		t.cpus = g.short[i].class.needs.CPUs
	}
	if isParked, err := g.Tx.HasParkedScripts(w.ID); err != nil || isParked {
		return t, err
	}
	isHeld, err := g.isHeld(w)
	t.isAllowed = !isHeld
	return t, err
}

// covers is false for a job that must be started by the daemon.
func (g *leasing) covers(t terms, cl *class) bool {
	return t.isAllowed && !g.isLong(cl) && cl.needs.Nodes <= 1 && (cl.needs.GPUs == 0 || !t.share.HasOwnGPUs) && (!t.inPlace || cl.needs.CPUs == t.cpus)
}

// leaseReady leases jobs until it meets one that the daemon must start. The worker's leases then run out, and that job has its turn.
func (g *leasing) leaseReady() (isExhausted bool, err error) {
	owed := -1 // how many jobs the workflow of that one has running
	for i := 0; g.left > 0; {
		lines := g.index.linesFor(&g.s.worker)
		if i >= len(lines) || (owed >= 0 && lines[i].running > owed) {
			return owed < 0 && g.backfill == nil, nil
		}
		l, before := lines[i], g.left
		if !g.dispatcher.serves(g.s, l.workflow) {
			i++
			continue
		}
		isStopped, isStale, err := g.leaseFrom(l)
		if err != nil {
			return false, err
		}
		if limit := l.workflow.Launch.MaxParallelJobs; isStopped && owed < 0 && (limit == 0 || l.running < limit) {
			owed = l.running
		}
		if !isStale && g.left == before {
			i++
		}
	}
	return false, nil
}

func (g *leasing) leaseFrom(l *line) (isStopped, isStale bool, err error) {
	var t *terms
	count := 0
	jobs, isStale, err := g.walk(l, g.dispatcher.shareOf(g.s, g.request, l.workflow), func(cl *class) (verdict, error) {
		if count == g.left {
			return stop, nil
		}
		if t == nil {
			found, err := g.termsOf(l)
			if t = &found; err != nil {
				return stop, err
			}
		}
		room := g.turnover
		if t.share.HasOwnGPUs {
			room.GPUs = g.s.room(g.request, l.workflow, t.share, room).GPUs
		}
		if room.Holds(g.s.footprint(cl.needs)) == 0 {
			if g.backfill == nil {
				g.backfill = g.planBackfill(cl, g.turnover, g.lasting)
			}
			return pass, nil
		}
		if isStopped = !g.covers(*t, cl) || !g.mayPass(); isStopped {
			return stop, nil
		}
		count++
		return take, nil
	})
	if err != nil || isStale || len(jobs) == 0 {
		return isStopped, isStale, err
	}
	g.index.turns++
	g.index.reorder(l, func() { l.turn = g.index.turns })
	return isStopped, false, g.grant(l.workflow, *t, jobs, 0)
}

// mayPass reports whether leases, which may fill all the room that turns over, would not hold up a job that waits for the rest.
func (g *leasing) mayPass() bool {
	b := g.backfill
	return b == nil || b.wait > g.life() || (b.spare.CPUs >= g.turnover.CPUs && b.spare.Memory >= g.turnover.Memory)
}

// grant stores leases and adds them to the reply. With after, they are a chain that follows the job with that key.
func (g *leasing) grant(w *store.Workflow, t terms, jobs []candidate, after int64) error {
	if len(jobs) == 0 {
		return nil
	}
	ids := make([]int64, len(jobs))
	for i, job := range jobs {
		ids[i] = job.ID
	}
	if n, err := g.Tx.GrantLeases(ids, g.s.worker.ID, g.lastKey+1); err != nil || n != len(ids) {
		return cmp.Or(err, fmt.Errorf("only %d of %d jobs were free to be leased", n, len(ids)))
	}
	g.left, g.reply.Leases = g.left-len(jobs), slices.Grow(g.reply.Leases, len(jobs))
	for i, job := range jobs {
		g.lastKey++
		lease := wire.Lease{Assignment: job.assignment(g.lastKey, w.ID, w.RunID, g.Tx.Now), After: after, InPlace: t.inPlace}
		if i > 0 && job.ClassID == jobs[i-1].ClassID {
			lease.Needs = workflow.Needs{}
		}
		if g.reply.Leases = append(g.reply.Leases, lease); after != 0 {
			after = lease.Key
		}
		if r := g.s.reservation; r != nil && r.class.id == job.ClassID {
			g.s.release()
		}
	}
	return addContext(w, g.request, g.reply)
}
