package worker

import (
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// streak is how many short jobs in a row make the worker ask for a queue.
	streak = 16
	// queueSpan is how much work it queues, in multiples of ShortJob. It asks for more when half is left.
	queueSpan = 10
	// queueLimit is how many of those a job may wait in the queue, where no other worker can take it and no other job can pass it.
	queueLimit = 20
	// maxJournal is the size at which the queue is left to run dry, so that the journal can be cleared.
	maxJournal = 4 << 20
)

// queue holds the jobs that take the places of short ones as they end, with no word to the daemon in between.
// The journal keeps the daemon's knowledge whole if the worker dies meanwhile.
type queue struct {
	waiting []waitingJob
	expiry  *time.Timer
	// shortJobs counts those that have ended in a row, and pace is their recent length.
	shortJobs int
	pace      time.Duration
	// places is how many jobs ran when the last one ended.
	places int

	// journal is nil until the first streak.
	journal  *journal.Writer
	isBroken bool
	// entries counts all that were written, and told those that the daemon has heard of since.
	entries, told int
}

type waitingJob struct {
	wire.Queued
	expiresAt time.Time
}

func (w *worker) notePace(took time.Duration) {
	if w.places = len(w.running); took >= w.ShortJob {
		w.shortJobs = max(w.shortJobs-streak, 0) // one slow job among many is the machine's doing
		return
	}
	w.shortJobs = min(w.shortJobs+1, 4*streak)
	w.pace += (took - w.pace) / time.Duration(min(w.shortJobs, streak))
}

// mayQueue is false once the worker will start nothing more from a queue.
func (w *worker) mayQueue() bool {
	return !w.isBroken && !w.leaving && !w.draining && !w.isPastSignal()
}

// queueRoom is how many more jobs to ask for.
func (w *worker) queueRoom() int {
	if w.shortJobs < streak || w.MaxJobs > 0 || !w.mayQueue() {
		return 0
	}
	if w.journal == nil {
		var err error
		if w.journal, err = w.Journals.Create(w.key); err != nil {
			w.stopQueueing(err)
			return 0
		}
	}
	target := w.places * int(queueSpan*w.ShortJob/max(w.pace, time.Millisecond))
	if len(w.waiting) > target/2 || w.journal.Size() > maxJournal {
		return 0
	}
	return target - len(w.waiting)
}

func (w *worker) stopQueueing(why error) {
	w.Log.Warn("cannot keep a journal, so each job takes a call to the daemon", "error", why)
	w.isBroken = true
}

func (w *worker) enqueue(jobs []wire.Queued) {
	expiresAt := time.Now().Add(queueLimit * w.ShortJob)
	for _, queued := range jobs {
		w.waiting = append(w.waiting, waitingJob{queued, expiresAt})
	}
}

// prune gives up the jobs that cannot or must not start here, and reports whether there were any.
// The daemon takes back what a call does not list.
func (w *worker) prune() bool {
	held, classes := map[int64]bool{}, map[int64]bool{}
	for key, a := range w.running {
		if !a.disowned {
			held[key], classes[a.ClassID] = true, true
		}
	}
	before := len(w.waiting)
	if before > 0 && !time.Now().Before(w.waiting[0].expiresAt) {
		w.waiting, w.shortJobs = nil, 0
	}
	mayQueue := w.mayQueue()
	w.waiting = slices.DeleteFunc(w.waiting, func(queued waitingJob) bool {
		held[queued.Key] = mayQueue && classes[queued.ClassID] && (queued.After == 0 || held[queued.After])
		return !held[queued.Key]
	})
	if w.expiry.Stop(); len(w.waiting) > 0 {
		w.expiry.Reset(time.Until(w.waiting[0].expiresAt))
	}
	return len(w.waiting) < before
}

// dequeue takes the job that follows one which has ended, and records both. It returns nil if there is none.
func (w *worker) dequeue(ended *attempt, report wire.Report) *wire.Queued {
	// Any other end may mean that the worker, or its jobs' resources, are not fit for more.
	isOrdinary := report.Cause == workflow.CauseOK || report.Cause == workflow.CauseMissingOutput || (report.Cause == workflow.CauseExit && !report.Suspect)
	i := slices.IndexFunc(w.waiting, func(queued waitingJob) bool {
		return queued.ClassID == ended.ClassID && (queued.After == 0 || (queued.After == ended.Key && report.Cause == workflow.CauseOK))
	})
	if i < 0 || !isOrdinary || ended.disowned || !w.mayQueue() || time.Now().After(w.waiting[i].expiresAt) {
		return nil
	}
	queued := w.waiting[i].Queued
	if err := w.journal.Append(journal.Entry{Ended: report, Started: queued.Key}); err != nil {
		w.stopQueueing(err)
		return nil
	}
	copy(w.waiting[1:], w.waiting[:i])
	w.waiting, w.entries = w.waiting[1:], w.entries+1
	return &queued
}

// noteTold is called when the daemon has heard of so many of the journal's entries.
func (w *worker) noteTold(entries int, isAllStored bool) {
	if w.told = entries; isAllStored && w.told == w.entries && w.journal != nil && w.journal.Size() > 0 && !w.isBroken {
		if err := w.journal.Clear(); err != nil {
			w.stopQueueing(err)
		}
	}
}
