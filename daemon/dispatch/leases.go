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
	recallPause = 100 * time.Millisecond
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
	// rivals are the workflows that have work for the worker, as far as the first few.
	rivals []*line
	// unwanted is the last room that no job of a class's workflow was found to fit.
	unwanted workflow.Resources
}

// mustGiveBack reports whether the worker holds a job that it is no longer to start by itself.
func (d *Dispatcher) mustGiveBack(s *session, request *wire.SyncRequest, held holdings) bool {
	d.index.mu.Lock()
	defer d.index.mu.Unlock()
	isWanted := func(workflowID int64) bool {
		l := d.index.active[workflowID]
		return l == nil || !d.serves(s, l.workflow) || d.IsRecalling(l.workflow)
	}
	for i, l := range held.leases {
		if i > 0 && l.WorkflowID == held.leases[i-1].WorkflowID {
			continue
		}
		// A workflow that has changed may have a lower limit, or another environment.
		if isWanted(l.WorkflowID) || !slices.Contains(request.Known, d.index.active[l.WorkflowID].workflow.Revision) {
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
		if job.elapsed < 2*wants.ShortJob.Std() && !g.isLong(job.class) {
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
	k.backfills, k.passed, g.rivals = nil, 0, g.findRivals()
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

// firstFor is the first class of a workflow whose jobs the worker could hold, or nil.
func (g *leasing) firstFor(l *line) *class {
	if !g.dispatcher.serves(g.s, l.workflow) {
		return nil
	}
	share := g.dispatcher.shareOf(g.s, g.request, l.workflow)
	for _, cl := range l.front {
		if g.dispatcher.couldHold(g.s, g.request, share, cl) {
			return cl
		}
	}
	return nil
}

func (g *leasing) findRivals() (rivals []*line) {
	for _, l := range g.index.linesFor(&g.s.worker) {
		if g.firstFor(l) != nil {
			if rivals = append(rivals, l); len(rivals) == 3 {
				break
			}
		}
	}
	return rivals
}

// isOutranked reports whether a job has come that should not wait behind the worker's leases:
// one of higher priority, or of a workflow that has fewer running.
func (g *leasing) isOutranked() bool {
	lowest, most := map[*line]int{}, 0
	for _, lease := range g.held.leases {
		l := g.index.active[lease.WorkflowID]
		if priority, isKnown := lowest[l]; l != nil && (!isKnown || lease.Priority < priority) {
			lowest[l], most = lease.Priority, max(most, l.running)
		}
	}
	for l, priority := range lowest {
		if g.waiterAbove(l, priority) != nil {
			return true
		}
		share := g.dispatcher.shareOf(g.s, g.request, l.workflow)
		for _, cl := range l.front {
			if cl.next[0].Priority <= priority {
				break
			}
			if g.turnover.Holds(g.s.footprint(cl.needs)) > 0 && g.dispatcher.couldHold(g.s, g.request, share, cl) {
				return true
			}
		}
	}
	for _, l := range g.index.linesFor(&g.s.worker) {
		if l.running >= most {
			break
		}
		if _, isLeased := lowest[l]; !isLeased && l.readyAt >= g.s.leasedTurn && !l.isFull() && g.firstFor(l) != nil {
			return true
		}
	}
	return false
}

// terms are those on which a workflow's jobs can be leased.
type terms struct {
	share     config.Share
	isAllowed bool
	// inPlace is set if it is not to have more jobs running than it has. A lease then takes the place of one with cpus.
	inPlace bool
	cpus    int
}

func (g *leasing) termsOf(l *line) (t terms, err error) {
	w := l.workflow
	t.share = g.dispatcher.shareOf(g.s, g.request, w)
	if !g.dispatcher.serves(g.s, w) || g.dispatcher.IsRecalling(w) || !g.s.hasJournal(w.ID) {
		return t, nil
	}
	isContested := slices.ContainsFunc(g.rivals, func(rival *line) bool { return rival != l }) ||
		slices.ContainsFunc(g.short, func(job runningJob) bool { return job.class.line != l })
	if t.inPlace = isContested || w.Launch.MaxParallelJobs > 0 || (t.share.CPUs > 0 && t.share.CPUs < g.s.worker.CPUs); t.inPlace {
		i := slices.IndexFunc(g.short, func(job runningJob) bool { return job.class.line == l })
		if i < 0 || (w.Launch.MaxParallelJobs > 0 && l.running > w.Launch.MaxParallelJobs) {
			return t, nil
		}
		t.cpus = g.short[i].class.needs.CPUs
	}
	// While another has fewer running, it gets one set of leases for each job that the daemon starts.
	if slices.ContainsFunc(g.rivals, func(rival *line) bool { return rival.running < l.running && !rival.isFull() }) &&
		!slices.ContainsFunc(g.starting, func(cl *class) bool { return cl.line == l }) {
		return t, nil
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

// leaseReady shares the leases among the workflows as their short jobs share the worker. It reports whether one has run out of ready jobs.
func (g *leasing) leaseReady() (isExhausted bool, err error) {
	places, held, lines := map[*line]int{}, map[int64]int{}, []*line{}
	for _, job := range g.short {
		if places[job.class.line]++; places[job.class.line] == 1 {
			lines = append(lines, job.class.line)
		}
	}
	for _, lease := range g.held.leases {
		held[lease.WorkflowID]++
	}
	total := g.left + len(g.held.leases)
	for _, l := range lines {
		quota := min(max(total*places[l]/len(g.short), 1)-held[l.workflow.ID], g.left)
		for isStale := quota > 0; isStale && err == nil; {
			isStale, err = g.leaseFrom(l, quota)
		}
	}
	return g.left > 0 && slices.ContainsFunc(lines, func(l *line) bool { return g.firstFor(l) == nil }), err
}

// leaseFrom leases jobs until it meets one that the daemon must start. The leases then run out, and that job has its turn.
func (g *leasing) leaseFrom(l *line, quota int) (isStale bool, err error) {
	var t *terms
	count := 0
	jobs, isStale, err := g.walk(l, g.dispatcher.shareOf(g.s, g.request, l.workflow), func(cl *class) (verdict, error) {
		if count == quota {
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
			if len(g.backfills) < maxReservations {
				g.backfills = append(g.backfills, g.planBackfill(cl, g.turnover, g.lasting))
			}
			return pass, nil
		}
		if !g.covers(*t, cl) || !g.mayPass() || g.strands(*t, cl) || g.waiterAbove(l, cl.next[0].Priority) != nil {
			return stop, nil
		}
		count++
		return take, nil
	})
	if err != nil || isStale || len(jobs) == 0 {
		return isStale, err
	}
	g.index.turns++
	g.index.reorder(l, func() { l.turn = g.index.turns })
	return false, g.grant(l.workflow, *t, jobs, 0)
}

// strands reports whether jobs of the class leave room, as for want of GPUs or memory, that another job could use.
// That would stay idle, since leases start in order and the worker offers no room while one waits.
func (g *leasing) strands(t terms, cl *class) bool {
	size := g.s.footprint(cl.needs)
	n := g.turnover.Holds(size)
	rest := g.turnover.Minus(workflow.Resources{CPUs: n * size.CPUs, Memory: workflow.Memory(n) * size.Memory, GPUs: n * size.GPUs})
	if t.inPlace || rest.CPUs <= 0 || g.unwanted.Holds(rest) > 0 {
		return false
	}
	front := cl.line.front
	if slices.ContainsFunc(front[:min(len(front), maxPassed)], func(other *class) bool {
		return rest.Holds(g.s.footprint(other.needs)) > 0 && g.dispatcher.couldHold(g.s, g.request, t.share, other)
	}) {
		return true
	}
	g.unwanted = rest
	return false
}

// mayPass reports whether leases, which may fill all the room that turns over, would not hold up a job that waits for the rest.
func (g *leasing) mayPass() bool {
	return !slices.ContainsFunc(g.backfills, func(b *backfill) bool {
		return b.wait <= g.life() && (b.spare.CPUs < g.turnover.CPUs || b.spare.Memory < g.turnover.Memory)
	})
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
		if i := slices.IndexFunc(g.s.reservations, func(r *reservation) bool { return r.class.id == job.ClassID }); i >= 0 {
			g.s.reservations[i].end()
		}
	}
	g.index.turns++
	g.s.leasedTurn = g.index.turns
	return addContext(w, g.request, g.reply)
}
