package worker

import (
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
)

type runningChore struct {
	stop     context.CancelFunc
	workflow *job.Context
}

func (w *worker) startChore(ctx context.Context, chore wire.Chore) {
	if _, runs := w.chores[chore.ID]; runs || slices.ContainsFunc(w.endedChores, func(r wire.ChoreReport) bool { return r.ID == chore.ID }) {
		return
	}
	running, stop := context.WithCancel(ctx)
	c := w.workflows[chore.WorkflowID].Context
	w.chores[chore.ID] = runningChore{stop, c}
	w.tasks.Go(func() {
		defer stop()
		report := wire.ChoreReport{ID: chore.ID}
		if err := w.runner.RunScript(running, chore, c); err != nil {
			report.Failure = err.Error()
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		w.finishChore(report)
		w.sendNews(ctx)
	})
}

func (w *worker) killChore(id int64) {
	if chore, runs := w.chores[id]; runs {
		w.killedChores = append(w.killedChores, id)
		chore.stop()
	}
}

func (w *worker) finishChore(report wire.ChoreReport) {
	id := report.ID
	w.endedChores, w.choreContexts, w.busyAt = append(w.endedChores, report), append(w.choreContexts, w.chores[id].workflow), time.Now()
	delete(w.chores, id)
	w.killedChores = slices.DeleteFunc(w.killedChores, func(killed int64) bool { return killed == id })
}
