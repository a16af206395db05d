package worker

import (
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	// maxJournal is the size at which a journal is written anew, without what the daemon has heard.
	maxJournal = 1 << 20
	// reopenPause is how long a worker does without leases after a journal has failed.
	reopenPause = 10 * time.Second
)

// journaling is what a worker has put on disk. It has a journal only while it has leases, wants some, or cannot reach the daemon.
type journaling struct {
	// journals has one by 0 if the worker has a StateDir, and else one for each workflow.
	journals map[int64]*kept
	reopenAt time.Time
	// keptCount is how many of the reports are known to be on disk.
	keptCount int
	// hasFailed has the next call put them there again, as the disk may have room by then.
	hasFailed bool
	// spools are the paths of those written for an older daemon.
	spools []string
	// reportContexts and scriptContexts go with the reports that are kept, in the same order.
	reportContexts, scriptContexts []*job.Context
	// lastContext is that of the latest job.
	lastContext *job.Context
}

// kept is a journal that is open.
type kept struct {
	*journal.Writer
	id      int64
	path    string
	context *job.Context
	// mark is the highest key of a lease that may start once the journal is on disk up to markAt.
	mark, markAt int64
	// earlier and earlierAt are the same of the mark before.
	earlier, earlierAt int64
}

// journalOf is the one for the leases of a workflow, or nil.
func (w *worker) journalOf(workflowID int64) *kept {
	if w.StateDir != "" {
		return w.journals[0]
	}
	return w.journals[workflowID]
}

// record adds an entry about a workflow's job to each journal that it belongs in. flushJournals writes it.
func (w *worker) record(workflowID int64, entry journal.Entry) {
	for _, id := range [...]int64{0, workflowID} {
		if j := w.journals[id]; j != nil {
			j.Add(entry)
		}
	}
}

func (w *worker) flushJournals() {
	for _, j := range w.journals {
		if err := j.Flush(); err != nil {
			w.abandon(j, err)
		}
	}
}

// rewrite puts a journal on disk anew, with all that the daemon may not have heard. c is the context of its workflow, if it has one.
func (w *worker) rewrite(id int64, c *job.Context, last ...journal.Entry) (*kept, error) {
	name, dir := journal.Name{Key: wire.SpoolKey{Token: w.Token, WorkerKey: w.key}, WorkflowID: id}, w.StateDir
	j := w.journals[id]
	if j == nil {
		j = &kept{id: id, context: c}
	}
	var entries []journal.Entry
	mark := int64(0)
	if id == 0 || w.StateDir == "" {
		mark = max(w.lastStarted, j.mark, wire.FirstLease-1)
		entries = append(entries, journal.Entry{Mark: mark})
	}
	for key, a := range w.running {
		if a.lease != nil && (id == 0 || a.WorkflowID == id) {
			entries = append(entries, journal.Entry{Started: key, At: a.lease.startedAt})
		}
	}
	ended, scripts := w.reportsOf(id)
	for i := range ended {
		entries = append(entries, journal.Entry{Ended: &ended[i]})
	}
	for i := range scripts {
		entries = append(entries, journal.Entry{EndedScript: &scripts[i]})
	}
	var err error
	if id == 0 {
		if err = os.Mkdir(dir, 0o700); errors.Is(err, os.ErrExist) {
			err = nil
		}
	} else {
		dir = c.OutputDir
		err = c.As.MakeFolder(c.Dir, filepath.Dir(name.Path(dir)))
	}
	if err != nil {
		return nil, err
	}
	writer, err := journal.Create(name.Path(dir), name, proc.BootID(), append(entries, last...))
	if err != nil {
		return nil, err
	}
	if j.Writer != nil {
		j.Close(true)
	}
	*j = kept{Writer: writer, id: id, path: name.Path(dir), context: c, mark: mark, earlier: mark}
	w.journals[id] = j
	return j, nil
}

// openJournals has one for each workflow that the worker is at work on, and returns the ids of all that it has for leases.
func (w *worker) openJournals() []int64 {
	open := func(id int64, c *job.Context) {
		if w.journals[id] != nil || time.Now().Before(w.reopenAt) {
			return
		}
		if _, err := w.rewrite(id, c); err != nil {
			w.abandon(nil, err)
		}
	}
	if w.StateDir != "" {
		if open(0, nil); w.journals[0] == nil {
			return nil
		}
		return []int64{0}
	}
	for _, c := range w.reportContexts {
		if c != nil {
			open(c.WorkflowID, c)
		}
	}
	return slices.Sorted(maps.Keys(w.journals))
}

// abandon gives up the leases of a journal that cannot be written. Its file stays, as it tells of those that have started.
func (w *worker) abandon(j *kept, why error) {
	if w.reopenAt.IsZero() {
		w.Log.Warn("cannot keep a journal, so each job takes a call to the daemon", "error", why)
	}
	if w.reopenAt = time.Now().Add(reopenPause); j != nil && w.journals[j.id] == j {
		j.Close(false)
		delete(w.journals, j.id)
		w.isUrgent = true
	}
}

// tidyJournals follows a reply, while no call is under way that could bring leases.
func (w *worker) tidyJournals() {
	for id, j := range w.journals {
		switch {
		case !w.needs(j):
			j.Close(false)
			delete(w.journals, id)
			_ = os.Remove(j.path) // it only repeats what the daemon knows
		case j.Size() > maxJournal || !j.IsInPlace():
			if _, err := w.rewrite(id, j.context); err != nil {
				w.abandon(j, err)
			}
		}
	}
}

func (w *worker) needs(j *kept) bool {
	isOwn := func(workflowID int64) bool { return j.id == 0 || j.id == workflowID }
	if j.mark > 0 && w.wantsLeases() && w.lastContext != nil && isOwn(w.lastContext.WorkflowID) {
		return true
	}
	for _, a := range w.running {
		if a.lease != nil && a.lease.journal == j {
			return true
		}
	}
	return slices.ContainsFunc(w.waiting, func(l *lease) bool { return w.journalOf(l.WorkflowID) == j }) ||
		slices.ContainsFunc(slices.Concat(w.reportContexts, w.scriptContexts), func(c *job.Context) bool { return c != nil && isOwn(c.WorkflowID) })
}

// closeJournals leaves those that the daemon has yet to read.
func (w *worker) closeJournals() {
	for _, j := range w.journals {
		if j.Close(false); w.hasLeft {
			_ = os.Remove(j.path) // it only repeats what the daemon knows
		}
	}
}
