package worker

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// keepResults puts on disk the reports that the daemon lacks. With isFinal, it also says that nothing else ran.
// A worker does so as soon as a call fails, since it may be killed with no chance to do so later.
func (w *worker) keepResults(isFinal bool) {
	count := len(w.ended) + len(w.endedScripts)
	if w.isDisowned || (!isFinal && count == w.keptCount && !w.hasFailed) {
		return
	}
	contexts := map[int64]*job.Context{}
	for _, c := range slices.Concat(w.reportContexts, w.scriptContexts) {
		if c != nil { // else there is no folder to write to
			contexts[c.WorkflowID] = c
		}
	}
	if isFinal && w.lastContext != nil {
		contexts[w.lastContext.WorkflowID] = w.lastContext
	}
	for i := range w.ended {
		if isFinal && !w.toldToStop && w.ended[i].Cause == workflow.CauseExit {
			w.ended[i].Suspect = false // had the scheduler sent that signal, the worker would have had one too
		}
	}
	var err error
	switch {
	case len(contexts) == 0:
	case w.protocol < 3:
		err = w.spool(contexts, isFinal)
	default:
		if w.journals[0] != nil {
			err = w.cutOff(0, nil, isFinal)
		}
		// Whatever keeps the daemon from answering may ail its state folder too.
		for id, c := range contexts {
			err = errors.Join(err, w.cutOff(id, c, isFinal))
		}
	}
	if err != nil && !w.hasFailed {
		w.Log.Error("cannot keep results for the daemon; trying again", "error", err)
	}
	w.keptCount, w.hasFailed = count, err != nil
}

// cutOff has a journal on disk with all its reports, and the word that the daemon could not be reached.
func (w *worker) cutOff(id int64, c *job.Context, isFinal bool) error {
	last := journal.Entry{IsCutOff: true, HasLeft: isFinal}
	if j := w.journals[id]; j != nil && !isFinal && j.IsInPlace() {
		if j.Add(last); j.Flush() == nil && j.Sync(j.Size()) == nil {
			return nil
		}
	}
	j, err := w.rewrite(id, c, last)
	if err == nil {
		w.Log.Info("results are kept for the daemon", "file", j.path)
	}
	return err
}

// spool writes the results in the one form that an older daemon reads.
func (w *worker) spool(contexts map[int64]*job.Context, isFinal bool) (err error) {
	key := wire.SpoolKey{Token: w.Token, WorkerKey: w.key}
	for id, c := range contexts {
		spool, path := wire.Spool{WorkflowID: id, Final: isFinal}, key.Path(c.OutputDir, id)
		spool.Ended, spool.EndedChores = w.reportsOf(id)
		text, sealErr := key.Seal(spool)
		if failure := cmp.Or(sealErr, c.As.MakeFolder(c.Dir, filepath.Dir(path))); failure != nil {
			err = failure
		} else if failure = replaceFile(path, text); failure != nil {
			err = failure
		} else if !slices.Contains(w.spools, path) {
			w.spools = append(w.spools, path)
		}
	}
	return err
}

// reportsOf lists those that have had no receipt, of one workflow or for 0 of all.
func (w *worker) reportsOf(id int64) (ended []wire.Report, scripts []wire.ChoreReport) {
	for i, c := range w.reportContexts {
		if id == 0 || (c != nil && c.WorkflowID == id) {
			ended = append(ended, w.ended[i])
		}
	}
	for i, c := range w.scriptContexts {
		if id == 0 || (c != nil && c.WorkflowID == id) {
			scripts = append(scripts, w.endedScripts[i])
		}
	}
	return ended, scripts
}

// acknowledge forgets the reports that the daemon has taken.
func (w *worker) acknowledge(request *wire.SyncRequest, reply *wire.SyncReply) {
	before := len(w.ended) + len(w.endedScripts)
	w.ended, w.reportContexts = withoutTaken(w.ended, w.reportContexts, len(request.Ended), func(r wire.Report) bool { return slices.Contains(reply.Unstored, r.Key) })
	w.endedScripts, w.scriptContexts = withoutTaken(w.endedScripts, w.scriptContexts, len(request.EndedChores), func(r wire.ChoreReport) bool {
		return slices.Contains(reply.UnstoredChores, r.ID)
	})
	w.keptCount = max(w.keptCount-(before-len(w.ended)-len(w.endedScripts)), 0)
	if len(reply.Unstored)+len(reply.UnstoredChores) > 0 {
		w.keepResults(false)
	} else if w.keptCount == 0 {
		for _, path := range w.spools {
			_ = os.Remove(path) // what is left only repeats what the daemon knows
		}
		w.spools = nil
	}
}

// withoutTaken drops the first reports, which were sent, but for those that must be sent again.
func withoutTaken[Report any](reports []Report, contexts []*job.Context, sent int, isUnstored func(Report) bool) ([]Report, []*job.Context) {
	from := sent
	for i := sent - 1; i >= 0; i-- {
		if isUnstored(reports[i]) {
			from--
			reports[from], contexts[from] = reports[i], contexts[i]
		}
	}
	return reports[from:], contexts[from:]
}

// replaceFile writes a file so that a reader, or a crash, finds the old text or the new.
func replaceFile(path string, text []byte) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".new")
	if err != nil {
		return err
	}
	_, err = file.Write(text)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return nil
}
