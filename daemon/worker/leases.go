package worker

import (
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	tick = 50 * time.Millisecond
	// standstill is a little less than a cancel waits for a worker's answer.
	standstill = 900 * time.Millisecond
)

// leasing holds the jobs that the worker starts by itself, in order, as room comes free.
type leasing struct {
	pacing
	waiting []*lease
	// expiry rings every tick while it has or wants leases, and awakeAt is when it last did, or the zero time.
	expiry  *time.Timer
	awakeAt time.Time
	// thawedAt is set from when the worker finds that it has stood still until a later call has been answered.
	thawedAt time.Time
	// movedAt is when a lease last started, or came with none before it.
	movedAt time.Time
	// lastLease is the highest key that it has been given, and lastStarted the highest that it has started.
	lastLease, lastStarted int64
	// starts counts the leases that have been started, and told those that the daemon has heard of.
	starts, told int
	// isDry is set while the daemon has had fewer than were asked for.
	isDry bool

	// offered and offeredJobs are the room that the reply to a call may fill.
	offered     workflow.Resources
	offeredJobs int
	// withheld is the room of each job that has failed, until the daemon knows. A recovery script may need it, or the node be unfit.
	withheld map[int64]workflow.Resources
	// vacancies are the jobs that have succeeded since the last call, and whose place no lease has taken.
	vacancies []vacancy
}

type vacancy struct {
	workflowID int64
	cpus       int
}

type lease struct {
	wire.Lease
	receivedAt time.Time
	// followsEnd is set once the job that it waited for has succeeded.
	followsEnd bool
	// These are set at its start: it may run once writer has durableAt on disk.
	startedAt int64
	journal   *kept
	writer    *journal.Writer
	durableAt int64
}

func newLeasing() leasing {
	return leasing{expiry: stoppedTimer(), withheld: map[int64]workflow.Resources{}}
}

// mayLease is false once the worker will start nothing more by itself.
func (w *worker) mayLease() bool {
	return w.shortJob > 0 && w.MaxJobs == 0 && !w.leaving && !w.draining && !w.isPastSignal() && len(w.stalls) == 0
}

func (w *worker) wantsLeases() bool { return w.isShort() && w.mayLease() }

// isLow reports whether it is time to ask for more.
func (w *worker) isLow() bool { return !w.isDry && w.wantsLeases() && len(w.waiting) <= w.target()/2 }

// tellLeases finishes a request. Room that a lease is waiting for is not offered, and room that is offered is not for leases.
func (w *worker) tellLeases(request *wire.SyncRequest) {
	w.vacancies = w.vacancies[:0]
	for _, l := range w.waiting {
		if request.Queued = append(request.Queued, l.Key); l.After == 0 && !l.InPlace {
			request.MaxJobs = 0
		}
	}
	for key, a := range w.running {
		if a.lease != nil {
			if request.StartedAt == nil {
				request.StartedAt = map[int64]int64{}
			}
			request.StartedAt[key] = a.lease.startedAt
		}
	}
	if request.MaxJobs > 0 {
		w.offered, w.offeredJobs = w.free, request.MaxJobs
		clear(w.withheld)
	}
	if w.wantsLeases() {
		request.Wants = &wire.LeaseRequest{
			After: w.lastLease, ShortJob: workflow.Duration(w.usual()), Span: workflow.Duration(w.span()), Journals: w.openJournals(),
		}
		if len(w.waiting) <= w.target()/2 {
			request.Wants.Count = w.target() - len(w.waiting)
		}
	}
	w.flushJournals()
}

// noteReply comes before the reply is obeyed.
func (w *worker) noteReply(c *call, reply *wire.SyncReply) {
	if w.told, w.shortJob = c.starts, reply.ShortJob.Std(); !c.Wait {
		w.noteTrip(time.Since(c.sentAt))
	}
	if c.Wants != nil && c.Wants.Count > 0 {
		w.isDry = len(reply.Leases) < c.Wants.Count/2+1
	} else if c.Wants == nil {
		w.isDry = false
	}
	if c.sentAt.After(w.thawedAt) {
		w.thawedAt = time.Time{}
	}
	w.offered, w.offeredJobs = workflow.Resources{}, 0
	for _, report := range c.Ended {
		delete(w.withheld, report.Key)
	}
}

func (w *worker) acceptLeases(leases []wire.Lease) {
	now := time.Now()
	if len(w.waiting) == 0 {
		w.movedAt = now
	}
	for i := range leases {
		if i > 0 && leases[i].ClassID == leases[i-1].ClassID {
			leases[i].Needs = leases[i-1].Needs
		}
		l := &lease{Lease: leases[i], receivedAt: now}
		if l.After != 0 && slices.ContainsFunc(w.ended, func(r wire.Report) bool { return r.Key == l.After && isSuccess(r) }) {
			l.After, l.followsEnd = 0, true
		}
		w.waiting, w.lastLease = append(w.waiting, l), max(w.lastLease, l.Key)
	}
}

func isSuccess(report wire.Report) bool { return report.Cause == workflow.CauseOK && !report.Suspect }

// vacate leaves the place of a job that has ended to the leases, if it has succeeded.
func (w *worker) vacate(ended *attempt, report wire.Report) {
	if !isSuccess(report) || ended.disowned {
		w.withheld[ended.Key] = ended.size
		return
	}
	if !w.mayLease() || (len(w.waiting) == 0 && !w.isShort()) {
		return
	}
	w.vacancies = append(w.vacancies, vacancy{ended.WorkflowID, max(ended.size.CPUs, ended.Needs.CPUs)})
	if i := slices.IndexFunc(w.waiting, func(l *lease) bool { return l.After == ended.Key }); i >= 0 {
		w.waiting[i].After, w.waiting[i].followsEnd = 0, true
	}
}

// startLeases records the start of those that there is room for, and returns their attempts.
func (w *worker) startLeases(ctx context.Context) (started []*attempt) {
	if w.watchForStandstill(); !w.thawedAt.IsZero() { // its leases may have been canceled, or given to another
		w.isUrgent = true
		w.flushJournals()
		return nil
	}
	var leases []*lease
	room, slots := w.free.Minus(w.offered), w.Hello.Capacity.CPUs
	for _, size := range w.withheld {
		room = room.Minus(size)
	}
	if w.MaxParallelJobs > 0 {
		slots = w.MaxParallelJobs - len(w.running) - w.offeredJobs - len(w.withheld)
	}
	for i := 0; i < len(w.waiting) && len(leases) < slots && room.CPUs > 0 && w.mayLease(); {
		l := w.waiting[i]
		place := slices.IndexFunc(w.vacancies, func(v vacancy) bool { return v.workflowID == l.WorkflowID && v.cpus >= l.Needs.CPUs })
		if l.After != 0 || (l.InPlace && place < 0) {
			i++
			continue
		}
		if room.Holds(l.Needs.Resources) == 0 || !w.isCurrent(l) {
			break
		}
		if place >= 0 {
			w.vacancies = slices.Delete(w.vacancies, place, place+1)
		}
		w.recordStart(l, i)
		copy(w.waiting[1:], w.waiting[:i])
		w.waiting, leases, room = w.waiting[1:], append(leases, l), room.Minus(l.Needs.Resources)
	}
	w.flushJournals()
	for _, l := range leases {
		if w.journalOf(l.WorkflowID) != l.journal { // its start could not be written
			continue
		}
		if l.Remains != nil && l.Remains.Unseen > 0 {
			waited := time.Since(l.receivedAt)
			l.Remains.Unseen, l.Remains.ToldAt = l.Remains.Unseen+workflow.Duration(waited), l.Remains.ToldAt+waited.Milliseconds()
		}
		a := w.admit(ctx, l.Assignment)
		a.lease, started = l, append(started, a)
		w.starts, w.lastStarted, w.movedAt = w.starts+1, max(w.lastStarted, l.Key), time.Now()
	}
	return started
}

// recordStart adds that of the lease at an index to its journal. The mark is moved on in good time, so that no job waits for the disk.
func (w *worker) recordStart(l *lease, index int) {
	j, step := w.journalOf(l.WorkflowID), int64(w.markStep())
	if l.Key > j.mark-step/2 && j.mark < w.lastLease {
		j.earlier, j.earlierAt = j.mark, j.markAt
		j.mark = max(l.Key, w.waiting[min(index+int(step), len(w.waiting)-1)].Key, j.mark)
		j.Add(journal.Entry{Mark: j.mark})
		if j.markAt = j.Size(); l.Key <= j.earlier && j.Flush() == nil {
			writer, size := j.Writer, j.markAt
			w.tasks.Go(func() { _ = writer.Sync(size) }) // the first job that needs it meets the error
		}
	}
	l.startedAt = time.Now().UnixMilli()
	j.Add(journal.Entry{Started: l.Key, At: l.startedAt})
	switch l.journal, l.writer, l.durableAt = j, j.Writer, j.markAt; {
	case l.followsEnd:
		l.durableAt = j.Size()
	case l.Key <= j.earlier:
		l.durableAt = j.earlierAt
	}
}

// isCurrent is false for a lease that must be given back. While the daemon is away there is nobody to give it to, and the worker
// goes on for as long as it cannot have been given up.
func (w *worker) isCurrent(l *lease) bool {
	life := 2 * w.span()
	if w.backoff > 0 || w.isOverdue {
		life = max(life, 2*w.heartbeat)
	}
	left := w.timeLeft()
	return time.Since(l.receivedAt) < life && w.journalOf(l.WorkflowID) != nil && (left == 0 || !l.Needs.RuntimeDeclared || l.Needs.Runtime.Std() <= left)
}

// watchForStandstill notices when the worker has been stopped, or has had no CPU.
func (w *worker) watchForStandstill() {
	if now := time.Now(); !w.awakeAt.IsZero() {
		if now.Sub(w.awakeAt) > standstill {
			w.thawedAt = now
		}
		w.awakeAt = now
	}
}

// isHeldUp reports whether the leases wait for a job that has turned out to be long. Others could use them, or the room beside it.
func (w *worker) isHeldUp() bool {
	return w.backoff == 0 && !w.isOverdue && time.Since(w.movedAt) > 2*w.usual()+tick
}

// prune gives up the leases that cannot or must not start here, and reports whether there were any.
// The daemon takes back what a call does not list.
func (w *worker) prune() bool {
	before := len(w.waiting)
	if before > 0 && (!w.isCurrent(w.waiting[0]) || !w.mayLease() || w.isHeldUp()) {
		w.waiting, w.shortJobs = nil, 0
	}
	if len(w.waiting) > 0 {
		held, atWork := map[int64]bool{}, map[int64]bool{}
		for key, a := range w.running {
			if !a.disowned {
				held[key], atWork[a.WorkflowID] = true, true
			}
		}
		w.waiting = slices.DeleteFunc(w.waiting, func(l *lease) bool {
			held[l.Key] = (l.After == 0 || held[l.After]) && (!l.InPlace || atWork[l.WorkflowID]) && w.journalOf(l.WorkflowID) != nil
			return !held[l.Key]
		})
	}
	// It need not wake while it has only long jobs.
	if w.watchForStandstill(); len(w.waiting) == 0 && (!w.wantsLeases() || time.Since(w.busyAt) > longestShort) {
		w.awakeAt, w.shortJobs = time.Time{}, min(w.shortJobs, streak-1)
	} else {
		w.awakeAt = time.Now()
		w.expiry.Reset(tick)
	}
	return len(w.waiting) < before
}
