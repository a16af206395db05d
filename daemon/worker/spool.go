package worker

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// spooling is what a worker has put on disk for a daemon that it cannot reach.
// It writes as soon as a call fails, since it may be killed with no chance to do so later.
type spooling struct {
	// spooled is how many reports the files hold, and spoolFiles are their paths.
	spooled    int
	spoolFiles map[string]bool
	// hasFailed has the next call write them again, as the disk may have room by then.
	hasFailed bool
	// reportContexts and scriptContexts go with the reports that are kept, in the same order.
	reportContexts, scriptContexts []*job.Context
	// lastContext is that of the latest job.
	lastContext *job.Context
}

// spool writes the reports that the daemon lacks. With final, it also says that nothing else ran.
func (w *worker) spool(final bool) {
	count := len(w.ended) + len(w.endedScripts)
	if w.isDisowned || (!final && count == w.spooled && !w.hasFailed) {
		return
	}
	hadFailed := w.hasFailed
	w.spooled, w.hasFailed = count, false
	spools, contexts := map[int64]*wire.Spool{}, map[int64]*job.Context{}
	of := func(c *job.Context) *wire.Spool {
		if c == nil { // there is no folder to write to
			return new(wire.Spool)
		}
		if spools[c.WorkflowID] == nil {
			spools[c.WorkflowID], contexts[c.WorkflowID] = &wire.Spool{WorkflowID: c.WorkflowID, Final: final}, c
		}
		return spools[c.WorkflowID]
	}
	if final {
		of(w.lastContext)
	}
	for i, report := range w.ended {
		if final && !w.toldToStop && report.Cause == workflow.CauseExit {
			report.Suspect = false // had the scheduler sent that signal, the worker would have had one too
		}
		spool := of(w.reportContexts[i])
		spool.Ended = append(spool.Ended, report)
	}
	for i, report := range w.endedScripts {
		spool := of(w.scriptContexts[i])
		spool.EndedChores = append(spool.EndedChores, report)
	}
	key := wire.SpoolKey{Token: w.Token, WorkerKey: w.key}
	for id, spool := range spools {
		path := key.Path(contexts[id].OutputDir, id)
		text, err := key.Seal(*spool)
		if err = cmp.Or(err, contexts[id].As.MakeFolder(contexts[id].Dir, filepath.Dir(path))); err == nil {
			err = replaceFile(path, text)
		}
		if err != nil {
			if w.hasFailed = true; !hadFailed {
				w.Log.Error("cannot keep results for the daemon; trying again", "error", err)
			}
			continue
		}
		w.spoolFiles[path] = true
		w.Log.Info("results are kept for the daemon", "jobs", len(spool.Ended), "file", path)
	}
}

// acknowledge forgets the reports that the daemon has taken.
func (w *worker) acknowledge(request *wire.SyncRequest, reply *wire.SyncReply) {
	before := len(w.ended) + len(w.endedScripts)
	w.ended, w.reportContexts = withoutTaken(w.ended, w.reportContexts, len(request.Ended), func(r wire.Report) bool { return slices.Contains(reply.Unstored, r.Key) })
	w.endedScripts, w.scriptContexts = withoutTaken(w.endedScripts, w.scriptContexts, len(request.EndedChores), func(r wire.ChoreReport) bool {
		return slices.Contains(reply.UnstoredChores, r.ID)
	})
	w.spooled = max(w.spooled-(before-len(w.ended)-len(w.endedScripts)), 0)
	if len(reply.Unstored)+len(reply.UnstoredChores) > 0 {
		w.spool(false)
	} else if w.spooled == 0 {
		w.discardSpool()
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

func (w *worker) discardSpool() {
	for path := range w.spoolFiles {
		_ = os.Remove(path) // what is left only repeats what the daemon knows
		delete(w.spoolFiles, path)
	}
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
