package plan

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// maxAllocationsPerAction keeps a slip of the keyboard from flooding a scheduler.
const maxAllocationsPerAction = 10_000

// writeActions stores the file's actions. Its jobs are stored already.
func (s *submission) writeActions(ctx context.Context) error {
	for i, jobs := range s.ActionJobs {
		a := s.actionRow(i)
		err := s.DB.Write(ctx, func(tx *store.Tx) error {
			if err := CheckAction(tx.Reader, a, len(jobs)); err != nil {
				return fmt.Errorf("action %d: %w", i+1, err)
			}
			return store.Insert(tx, a)
		})
		if err != nil {
			return err
		}
		err = insertChunks(ctx, s.DB, len(jobs), func(j int) *store.ActionJob {
			return &store.ActionJob{ActionID: a.ID, JobID: s.firstJob + int64(jobs[j])}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// CheckAction refuses an action that could never be carried out.
func CheckAction(read store.Reader, a *store.Action, jobs int) error {
	return checkAction(a, jobs, func(id int64) (*wire.SlurmScheduler, error) { return read.SchedulerOf(a.WorkflowID, id) })
}

func checkAction(a *store.Action, jobs int, schedulerOf func(id int64) (*wire.SlurmScheduler, error)) error {
	details, err := workflow.DecodeDocument[wire.ActionConfig](a.Config)
	switch {
	case err != nil:
		return engine.Refuse("action_config: %w", err)
	case !slices.Contains(wire.Triggers(), a.TriggerType):
		return engine.Refuse("trigger_type is %q; use one of %s", a.TriggerType, wire.Triggers())
	case a.TriggerType.WatchesJobs() && jobs == 0:
		return engine.Refuse("%s needs at least one job to watch", a.TriggerType)
	case a.ActionType == wire.ActionRunCommands && len(details.Commands) == 0:
		return engine.Refuse("run_commands needs at least one command")
	case a.ActionType == wire.ActionRunCommands:
		return nil
	case a.ActionType != wire.ActionScheduleNodes:
		return engine.Refuse("action_type is %q; use run_commands or schedule_nodes", a.ActionType)
	case details.NumAllocations < 0 || details.NumAllocations > maxAllocationsPerAction:
		return engine.Refuse("num_allocations is %d; it must be from 1 to %d", details.NumAllocations, maxAllocationsPerAction)
	case cmp.Or(details.SchedulerType, config.SlurmPlugin) != config.SlurmPlugin:
		return nil
	}
	scheduler, err := schedulerOf(details.SchedulerID)
	if store.IsNotFound(err) {
		return engine.Refuse("schedule_nodes must name one of the workflow's slurm_schedulers")
	}
	if err != nil {
		return err
	}
	if _, err := new(store.Workflow).ShapeOf(scheduler); err != nil {
		return &engine.RefusedError{Reason: err}
	}
	return nil
}
