package coretest

import (
	"slices"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Queueing has the worker ask for a queue of up to n jobs.
func (w *Worker) Queueing(n int) *Worker {
	w.rig.T.Helper()
	var err error
	w.MaxQueued = n
	w.journal, err = w.rig.Journals.Create(w.key)
	w.rig.Check(err)
	return w
}

// Queued lists the jobs in its queue, in order.
func (w *Worker) Queued() (names []string) {
	for _, job := range w.Queue {
		names = append(names, job.Name)
	}
	return names
}

// dequeue starts the queued job that may follow an attempt, if there is one.
func (w *Worker) dequeue(ended wire.Assignment, report wire.Report) {
	i := slices.IndexFunc(w.Queue, func(job wire.Queued) bool {
		return job.ClassID == ended.ClassID && (job.After == 0 || (job.After == ended.Key && report.Cause == workflow.CauseOK))
	})
	if i < 0 || w.Leaving || report.Suspect {
		return
	}
	next := w.Queue[i].Assignment
	w.rig.Check(w.journal.Append(journal.Entry{Ended: report, Started: next.Key}))
	if w.OnJournal != nil {
		w.OnJournal(report)
	}
	w.Queue, next.Needs = slices.Delete(w.Queue, i, i+1), ended.Needs
	w.start(next)
}

// prune gives up the queued jobs that have nothing to follow.
func (w *Worker) prune() {
	held, classes := map[int64]bool{}, map[int64]bool{}
	for key, a := range w.Running {
		held[key], classes[a.ClassID] = true, true
	}
	w.Queue = slices.DeleteFunc(w.Queue, func(job wire.Queued) bool {
		held[job.Key] = !w.Leaving && classes[job.ClassID] && (job.After == 0 || held[job.After])
		return !held[job.Key]
	})
}
