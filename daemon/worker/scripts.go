package worker

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
)

type runningScript struct {
	stop     context.CancelFunc
	workflow *job.Context
}

func (w *worker) startScript(ctx context.Context, script wire.Chore) {
	if _, runs := w.scripts[script.ID]; runs || slices.ContainsFunc(w.endedScripts, func(r wire.ChoreReport) bool { return r.ID == script.ID }) {
		return
	}
	running, stop := context.WithCancel(ctx)
	c := w.workflows[script.WorkflowID].Context
	w.scripts[script.ID] = runningScript{stop, c}
	w.tasks.Go(func() {
		defer stop()
		report := wire.ChoreReport{ID: script.ID}
		if err := w.runScript(ctx, running, script, c); err != nil {
			report.Failure = err.Error()
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		w.finishScript(report)
		w.sendNews(ctx)
	})
}

// runScript keeps trying a script that cannot be started for now, since jobs count on what it does.
func (w *worker) runScript(lifetime, ctx context.Context, script wire.Chore, c *job.Context) error {
	for {
		err := w.runner.RunScript(ctx, script, c)
		stalled, is := errors.AsType[*job.StalledError](err)
		if !is {
			return err
		}
		script.Commands = stalled.Left
		w.mu.Lock()
		w.noteStall(script.WorkflowID, stalled.Reason)
		until := w.stalls[script.WorkflowID].until
		w.sendNews(lifetime)
		w.mu.Unlock()
		select {
		case <-ctx.Done():
			return err
		case <-time.After(time.Until(until)):
		}
	}
}

func (w *worker) killScript(id int64) {
	if script, runs := w.scripts[id]; runs {
		w.killedScripts = append(w.killedScripts, id)
		script.stop()
	}
}

func (w *worker) finishScript(report wire.ChoreReport) {
	id := report.ID
	w.endedScripts, w.scriptContexts, w.busyAt = append(w.endedScripts, report), append(w.scriptContexts, w.scripts[id].workflow), time.Now()
	if c := w.scripts[id].workflow; c != nil {
		w.record(c.WorkflowID, journal.Entry{EndedScript: &report})
		w.flushJournals()
	}
	delete(w.scripts, id)
	w.killedScripts = slices.DeleteFunc(w.killedScripts, func(killed int64) bool { return killed == id })
}
