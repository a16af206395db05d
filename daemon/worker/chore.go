package worker

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
)

type runningChore struct {
	stop  context.CancelFunc
	scope *scope
}

func (w *worker) startChore(ctx context.Context, chore wire.Chore) {
	if _, runs := w.chores[chore.ID]; runs || slices.ContainsFunc(w.endedChores, func(r wire.ChoreReport) bool { return r.ID == chore.ID }) {
		return
	}
	running, stop := context.WithCancel(ctx)
	scope := w.workflows[chore.WorkflowID]
	w.chores[chore.ID] = runningChore{stop, scope}
	w.tasks.Go(func() {
		defer stop()
		report := wire.ChoreReport{ID: chore.ID}
		if err := runChore(running, chore, scope, fmt.Sprintf("%s-chore-%d", w.mark, chore.ID)); err != nil {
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
	w.endedChores, w.choreScopes, w.busyAt = append(w.endedChores, report), append(w.choreScopes, w.chores[id].scope), time.Now()
	delete(w.chores, id)
	w.killedChores = slices.DeleteFunc(w.killedChores, func(killed int64) bool { return killed == id })
}

func runChore(ctx context.Context, chore wire.Chore, s *scope, marker string) error {
	if err := s.problem(); err != nil {
		return err
	}
	if chore.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, chore.Timeout.Std(), fmt.Errorf("it ran for its limit of %s", chore.Timeout.Human()))
		defer cancel()
	}
	log, err := createLog(chore.LogPath)
	if err != nil {
		return err
	}
	defer log.Close()
	env := overlay(s.env, append(pairs(chore.Env), markerPair(marker)))
	for _, command := range chore.Commands {
		p := process{argv: shellCommand(command), dir: chore.Dir, env: env, stdout: log, stderr: log, marker: marker}
		switch exit, err := p.run(ctx); {
		case err != nil:
			return err
		case exit.stopped != nil:
			return exit.stopped
		case exit.code != 0:
			return fmt.Errorf("exit code %d", exit.code)
		}
	}
	return nil
}
