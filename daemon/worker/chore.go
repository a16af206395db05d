package worker

import (
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
)

func (w *worker) startChore(ctx context.Context, chore wire.Chore) {
	if w.chores[chore.ID] != nil || slices.ContainsFunc(w.endedChores, func(r wire.ChoreReport) bool { return r.ID == chore.ID }) {
		return
	}
	running, stop := context.WithCancel(ctx)
	w.chores[chore.ID] = stop
	scope := w.workflows[chore.WorkflowID]
	w.tasks.Go(func() {
		defer stop()
		report := wire.ChoreReport{ID: chore.ID}
		if err := runChore(running, chore, scope, fmt.Sprintf("%s-chore-%d", w.key, chore.ID)); err != nil {
			report.Failure = err.Error()
		}
		deliver(ctx, w.choreEnded, report)
	})
}

func (w *worker) killChore(id int64) {
	if stop := w.chores[id]; stop != nil {
		w.killedChores = append(w.killedChores, id)
		stop()
	}
}

func (w *worker) forgetChore(id int64) {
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
	for _, command := range chore.Commands {
		p := process{argv: shellCommand(command), dir: chore.Dir, env: slices.Concat(s.env, pairs(chore.Env)), stdout: log, stderr: log, marker: marker}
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
