package dispatch

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// claim is the choice of jobs for one call. It holds the ready index's lock.
type claim struct {
	*change
	index   *readyIndex
	s       *session
	request *wire.SyncRequest
	reply   *wire.SyncReply
	held    holdings
	// free is the room that is left, and wanted how many more jobs the worker will take.
	free   workflow.Resources
	wanted int
	// starting lists the jobs that have been chosen to start.
	starting []*class
	// misfits are the classes ahead in line that do not fit yet, and backfills say what may pass those that have reserved room.
	misfits   []*class
	backfills []*backfill
	// passed counts the classes that have been passed over for their size.
	passed int
}

// maxPassed bounds how far down the line a call looks for a job that fits.
const maxPassed = 1000

// claim fills what the worker has free, and then gives it leases if it asks for any.
func (c *change) claim(s *session, request *wire.SyncRequest, held holdings, reply *wire.SyncReply) error {
	k := &claim{change: c, index: &c.dispatcher.index, s: s, request: request, reply: reply, held: held, free: request.Free, wanted: request.MaxJobs}
	if request.Held != nil {
		cpus := map[int64]int{}
		maps.Copy(cpus, request.Held.CPUs)
		request.Held = &wire.Held{GPUs: request.Held.GPUs, CPUs: cpus} // the caller's is used again
	}
	k.index.mu.Lock()
	defer k.index.mu.Unlock()
	if k.wanted == 0 {
		s.releaseUnlessFull(request)
	} else if err := k.fill(); err != nil {
		return err
	}
	return k.lease()
}

// fill serves the workflows in turn. One that has been given jobs goes to its new place in the order before it may reserve room.
func (k *claim) fill() error {
	old := k.s.release()
	defer func() {
		for _, r := range k.s.reservations {
			if i := slices.IndexFunc(old, func(o *reservation) bool { return o.class == r.class }); i >= 0 {
				r.since = old[i].since
			}
		}
	}()
	for i, r := range old { // its workflow keeps its turn, whatever has ended since
		if i == 0 || r.class.line != old[i-1].class.line {
			if _, err := k.startFrom(r.class.line, 1); err != nil {
				return err
			}
		}
	}
	for i := 0; k.wanted > 0 && k.free.CPUs > 0; {
		lines := k.index.linesFor(&k.s.worker)
		if i >= len(lines) {
			break
		}
		if isChanged, err := k.startFrom(lines[i], k.turnLength(lines[i:])); err != nil {
			return err
		} else if !isChanged {
			i++
		}
	}
	return nil
}

// turnLength is how many jobs the first of the workflows may start before the next has as few running.
// Where the jobs of both are over in a moment that matters little, and a call is cheaper if it is all for one.
func (k *claim) turnLength(lines []*line) int {
	isBrief := func(l *line) bool { return l.lengths.count > 0 && l.lengths.high < time.Second }
	for _, next := range lines[1:] {
		if !k.dispatcher.serves(k.s, next.workflow) {
			continue
		}
		if isBrief(lines[0]) && isBrief(next) {
			break
		}
		return max(next.running-lines[0].running, 1)
	}
	return math.MaxInt
}

// startFrom starts jobs of a workflow until one does not fit, or its turn is over. It reports whether the line has changed.
func (k *claim) startFrom(l *line, turnLength int) (isChanged bool, err error) {
	w := l.workflow
	if !k.dispatcher.serves(k.s, w) || isStalled(k.request, w.ID) {
		return false, nil
	}
	share := k.dispatcher.shareOf(k.s, k.request, w)
	room, slots, first := k.s.room(k.request, w, share, k.free), -1, len(k.starting)
	if grantsGPUs(k.request, k.reply) {
		room.GPUs = 0
	}
	if l.isFull() {
		k.awaitSlot(l, share, room)
		return false, nil
	}
	reserved := len(k.backfills)
	jobs, isStale, err := k.walk(l, share, func(cl *class) (verdict, error) {
		size, count := k.s.footprint(cl.needs), len(k.starting)-first
		fits := room.Holds(size) > 0
		if k.wanted == 0 || k.free.CPUs <= 0 || count == turnLength || (count > 0 && !fits && len(k.backfills) == reserved) {
			return stop, nil
		}
		if slots < 0 && (fits || len(k.misfits) == 0 || k.misfits[len(k.misfits)-1].line != l) {
			var err error
			if slots, err = k.slots(w); err != nil {
				return stop, err
			}
		}
		switch {
		case count == slots:
			return stop, nil
		case !fits:
			k.misfits = append(k.misfits, cl)
			return pass, nil
		case count == slots-1 && k.yieldSlot(cl):
			return stop, nil
		}
		if mayPass, err := k.mayPassMisfits(cl); err != nil || !mayPass {
			return pass, err
		}
		room, k.free, k.wanted, k.starting = room.Minus(size), k.free.Minus(size), k.wanted-1, append(k.starting, cl)
		return take, nil
	})
	if err != nil || len(k.starting) == first {
		return false, err
	}
	if isStale { // what was chosen in vain leaves its room to others
		for _, cl := range k.starting[first:] {
			k.free, k.wanted = k.free.Plus(k.s.footprint(cl.needs)), k.wanted+1
		}
		k.starting = k.starting[:first]
		return true, nil
	}
	if l.waiter != nil && l.waiter.session == k.s {
		l.waiter = nil
	}
	k.index.turns++
	k.index.reorder(l, func() { l.running, l.turn = l.running+len(jobs), k.index.turns })
	k.index.uncounted[l] = true
	return true, k.start(w, jobs)
}

// isHeld reports whether the workflow's jobs must wait for an action, or for what a job above it has under way.
func (k *claim) isHeld(w *store.Workflow) (bool, error) {
	if waits, err := k.Tx.IsInTheWayAbove(w); err != nil || waits || !w.HasActions {
		return waits, err
	}
	return k.dispatcher.actions.Holds(k.Change, w.ID, k.s.worker.ID)
}

func (k *claim) start(w *store.Workflow, chosen []candidate) error {
	count := len(chosen)
	chosen, err := k.unpark(w, chosen, k.s.worker.ID)
	if len(chosen) < count { // a lease would take the room of the script
		k.request.Wants, k.reply.Recall = nil, len(k.request.Queued) > 0
	}
	if err != nil || len(chosen) == 0 {
		return err
	}
	jobs := make([]store.Runnable, len(chosen))
	for i, job := range chosen {
		jobs[i] = job.Runnable
	}
	keys, err := k.Start(w, jobs, workflow.Ready, k.s.worker.ID)
	if err != nil {
		return err
	}
	k.reply.Start = slices.Grow(k.reply.Start, len(chosen))
	for _, job := range chosen {
		if k.request.Held != nil {
			k.request.Held.CPUs[w.ID] += k.s.footprint(job.needs).CPUs
		}
		k.reply.Start = append(k.reply.Start, job.assignment(keys[job.ID], w.ID, w.RunID, k.Tx.Now))
	}
	return addContext(w, k.request, k.reply)
}
