package coretest

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

type leasing struct {
	// journals has one by 0, or for a worker that is far one for each workflow.
	journals  map[int64]*journal.Writer
	lastLease int64
	// known holds the revision of each workflow's context.
	known map[int64]int64
	// offered is the room that leases must leave to the next reply.
	offered workflow.Resources
	// vacancies holds the workflow of each job that has succeeded since the last call.
	vacancies []int64
}

// Leasing has the worker ask for up to n leases.
func (w *Worker) Leasing(n int) *Worker {
	w.rig.T.Helper()
	if w.MaxLeases = n; n > 0 {
		w.journalOf(w.rig.ID)
		// Real workers all count from the same key. These do not, so that a test can tell their attempts by their keys.
		w.rig.lessees++
		w.lastLease = wire.FirstLease + w.rig.lessees<<20
	}
	return w
}

// Leased lists the jobs that it has leases of, in order.
func (w *Worker) Leased() (names []string) {
	for _, job := range w.Leases {
		names = append(names, job.Name)
	}
	return names
}

// JournalPath is that of the journal for a workflow's jobs.
func (w *Worker) JournalPath(workflowID int64) string {
	if !w.IsFar {
		return w.journalName(0).Path(w.rig.Journals.Dir)
	}
	return w.journalName(workflowID).Path(filepath.Join(w.rig.Dir, "output"))
}

func (w *Worker) journalName(workflowID int64) journal.Name {
	if !w.IsFar {
		workflowID = 0
	}
	return journal.Name{Key: wire.SpoolKey{WorkerKey: w.key}, WorkflowID: workflowID}
}

func (w *Worker) journalOf(workflowID int64) *journal.Writer {
	name, path, boot := w.journalName(workflowID), w.JournalPath(workflowID), w.rig.Journals.Boot
	if w.journals[name.WorkflowID] != nil {
		return w.journals[name.WorkflowID]
	}
	if w.IsFar {
		boot = "far"
	}
	w.rig.Check(os.MkdirAll(filepath.Dir(path), 0o700))
	entries := []journal.Entry{{Mark: wire.FirstLease - 1}}
	for _, report := range w.ended {
		entries = append(entries, journal.Entry{Ended: &report})
	}
	writer, err := journal.Create(path, name, boot, entries)
	w.rig.Check(err)
	if w.journals == nil {
		w.journals = map[int64]*journal.Writer{}
	}
	w.journals[name.WorkflowID] = writer
	return writer
}

func (w *Worker) record(workflowID int64, entries ...journal.Entry) {
	writer := w.journalOf(workflowID)
	for _, entry := range entries {
		writer.Add(entry)
	}
	w.rig.Check(writer.Flush())
}

// Die lets go of its journals' locks, as its process would.
func (w *Worker) Die() {
	for _, writer := range w.journals {
		writer.Close(false)
	}
}

func (w *Worker) free() workflow.Resources {
	free := w.Hello.Capacity
	for _, a := range w.Running {
		free = free.Minus(a.Needs.Resources)
	}
	return free
}

func (w *Worker) tellLeases(request *wire.SyncRequest) {
	held, atWork := map[int64]bool{}, map[int64]bool{}
	for key, a := range w.Running {
		held[key], atWork[a.WorkflowID] = true, true
	}
	w.vacancies, w.Leases = nil, slices.DeleteFunc(w.Leases, func(l wire.Lease) bool {
		held[l.Key] = !w.Leaving && (l.After == 0 || held[l.After]) && (!l.InPlace || atWork[l.WorkflowID])
		return !held[l.Key]
	})
	for _, l := range w.Leases {
		if request.Queued = append(request.Queued, l.Key); l.After == 0 && !l.InPlace {
			request.MaxJobs = 0
		}
	}
	if request.Known = slices.Collect(maps.Values(w.known)); request.MaxJobs > 0 {
		w.offered = request.Free
	}
	if w.MaxLeases > 0 && !w.Leaving {
		request.Wants = &wire.LeaseRequest{
			Count: max(w.MaxLeases-len(w.Leases), 0), After: w.lastLease, ShortJob: workflow.Duration(time.Minute), Span: workflow.Duration(time.Minute),
		}
		for id := range w.journals {
			request.Wants.Journals = append(request.Wants.Journals, id)
		}
	}
}

func (w *Worker) acceptLeases(reply *wire.SyncReply) {
	if w.offered = (workflow.Resources{}); w.known == nil {
		w.known = map[int64]int64{}
	}
	for _, c := range reply.Contexts {
		w.known[c.WorkflowID] = c.Revision
	}
	w.Leases = slices.DeleteFunc(w.Leases, func(l wire.Lease) bool { return slices.Contains(reply.Kill, l.Key) })
	for i, l := range reply.Leases {
		if i > 0 && l.ClassID == reply.Leases[i-1].ClassID {
			l.Needs = w.Leases[len(w.Leases)-1].Needs
		}
		w.Leases, w.lastLease = append(w.Leases, l), l.Key
	}
	if reply.Recall {
		w.Leases = nil
	}
	w.startLeases()
}

// vacate records an end, and starts what may follow it.
func (w *Worker) vacate(ended wire.Assignment, report wire.Report, wasKilled bool) {
	if len(w.journals) == 0 {
		return
	}
	if w.record(ended.WorkflowID, journal.Entry{Ended: &report}); w.OnJournal != nil {
		w.OnJournal(report)
	}
	if report.Cause != workflow.CauseOK || report.Suspect || wasKilled {
		w.offered = w.offered.Plus(ended.Needs.Resources)
		return
	}
	w.vacancies = append(w.vacancies, ended.WorkflowID)
	for i := range w.Leases {
		if w.Leases[i].After == ended.Key {
			w.Leases[i].After = 0
		}
	}
	w.startLeases()
}

func (w *Worker) startLeases() {
	for i := 0; i < len(w.Leases) && !w.Leaving; {
		l := w.Leases[i]
		place := slices.Index(w.vacancies, l.WorkflowID)
		if l.After != 0 || (l.InPlace && place < 0) {
			i++
			continue
		}
		if w.free().Minus(w.offered).Holds(l.Needs.Resources) == 0 {
			return
		}
		if place >= 0 {
			w.vacancies = slices.Delete(w.vacancies, place, place+1)
		}
		// Its mark is one lease ahead.
		w.record(l.WorkflowID, journal.Entry{Mark: l.Key + 1}, journal.Entry{Started: l.Key})
		w.Leases = slices.Delete(w.Leases, i, i+1)
		w.start(l.Assignment)
	}
}
