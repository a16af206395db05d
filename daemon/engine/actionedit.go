package engine

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// ErrActionTaken is the answer to a claim that came second.
var ErrActionTaken = errors.New("the action has been claimed already")

// maxAllocationsPerAction keeps a slip of the keyboard from flooding a scheduler.
const maxAllocationsPerAction = 10_000

// writeActions stores the file's actions. Its jobs are stored already.
func (s *submission) writeActions(ctx context.Context) error {
	for i, each := range s.Workflow.Actions {
		a := &store.Action{WorkflowID: s.row.ID, TriggerType: wire.Trigger(each.TriggerType), ActionType: each.ActionType, Persistent: each.Persistent}
		config := wire.ActionConfig{Commands: each.Commands}
		if a.ActionType == wire.ActionScheduleNodes {
			config = wire.ActionConfig{
				SchedulerID: s.schedulers[each.Scheduler], SchedulerType: cmp.Or(each.SchedulerType, slurmPlugin), NumAllocations: cmp.Or(each.NumAllocations, 1),
				WorkerPerNode: each.StartOneWorkerPerNode, MaxParallelJobs: each.MaxParallelJobs,
			}
		}
		a.Config = document(config)
		jobs := s.ActionJobs[i]
		err := s.DB.Write(ctx, func(tx *store.Tx) error {
			if err := checkAction(tx.Reader, a, len(jobs)); err != nil {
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

// checkAction refuses an action that could never be carried out.
func checkAction(read store.Reader, a *store.Action, jobs int) error {
	config, err := workflow.DecodeDocument[wire.ActionConfig](a.Config)
	switch {
	case err != nil:
		return Refuse("action_config: %w", err)
	case !slices.Contains(wire.Triggers(), a.TriggerType):
		return Refuse("trigger_type is %q; use one of %s", a.TriggerType, wire.Triggers())
	case a.TriggerType.WatchesJobs() && jobs == 0:
		return Refuse("%s needs at least one job to watch", a.TriggerType)
	case a.ActionType == wire.ActionRunCommands && len(config.Commands) == 0:
		return Refuse("run_commands needs at least one command")
	case a.ActionType == wire.ActionRunCommands:
		return nil
	case a.ActionType != wire.ActionScheduleNodes:
		return Refuse("action_type is %q; use run_commands or schedule_nodes", a.ActionType)
	case config.NumAllocations < 0 || config.NumAllocations > maxAllocationsPerAction:
		return Refuse("num_allocations is %d; it must be from 1 to %d", config.NumAllocations, maxAllocationsPerAction)
	case cmp.Or(config.SchedulerType, slurmPlugin) != slurmPlugin:
		return nil
	}
	scheduler, err := read.SchedulerOf(a.WorkflowID, config.SchedulerID)
	if store.IsNotFound(err) {
		return Refuse("schedule_nodes must name one of the workflow's slurm_schedulers")
	}
	if err == nil {
		_, err = ShapeOf(&store.Workflow{}, scheduler)
	}
	return err
}

// AddAction stores an action that watches the jobs. It fires at once if it is due.
func (e *Engine) AddAction(ctx context.Context, a *store.Action, jobIDs []int64) error {
	return e.write(ctx, func(c *change) error { return c.addAction(a, jobIDs) })
}

func (c *change) addAction(a *store.Action, jobIDs []int64) error {
	w, err := c.workflow(a.WorkflowID)
	if err != nil {
		return err
	}
	if err := checkAction(c.tx.Reader, a, len(jobIDs)); err != nil {
		return err
	}
	w.HasActions, c.moved[w.ID] = true, true
	if err := errors.Join(store.Update(c.tx, w, "has_actions"), store.Insert(c.tx, a)); err != nil {
		return err
	}
	return c.selectJobs(a, jobIDs)
}

func (c *change) selectJobs(a *store.Action, jobIDs []int64) error {
	jobIDs = slices.Compact(slices.Sorted(slices.Values(jobIDs)))
	n, err := c.tx.SelectJobs(a, jobIDs)
	if err == nil && n < len(jobIDs) {
		return Refuse("%d of the job_ids are not jobs of workflow %d", len(jobIDs)-n, a.WorkflowID)
	}
	return err
}

// UpdateAction changes an action. One that has fired stays spent.
func (e *Engine) UpdateAction(ctx context.Context, workflowID, id int64, edit wire.ActionChange) error {
	return e.write(ctx, func(c *change) error {
		a, err := c.tx.Action(workflowID, id)
		if err != nil {
			return err
		}
		if edit.JobIDs != nil {
			if err := c.selectJobs(a, edit.JobIDs); err != nil {
				return err
			}
		}
		if edit.JobIDs != nil || cmp.Or(edit.Trigger, a.TriggerType) != a.TriggerType {
			a.IsDue, a.WaitsFor = false, 0
		}
		a.TriggerType, a.ActionType, a.Persistent = cmp.Or(edit.Trigger, a.TriggerType), cmp.Or(edit.Type, a.ActionType), workflow.Or(edit.Persistent, a.Persistent)
		if a.Config, err = overlay(a.Config, edit.Config); err != nil {
			return Refuse("action_config: %w", err)
		}
		jobs, err := c.tx.SelectedJobs(id)
		if err != nil {
			return err
		}
		if err := checkAction(c.tx.Reader, a, len(jobs)); err != nil {
			return err
		}
		c.moved[workflowID] = true
		return store.Update(c.tx, a)
	})
}

// overlay puts the keys of one JSON object over those of another.
func overlay(base, over json.RawMessage) (json.RawMessage, error) {
	merged := map[string]json.RawMessage{}
	for _, object := range []json.RawMessage{base, over} {
		fields, err := workflow.DecodeDocument[map[string]json.RawMessage](object)
		if err != nil {
			return nil, err
		}
		maps.Copy(merged, fields)
	}
	return json.Marshal(merged)
}

// DeleteAction removes an action. Commands of it that have been handed out run on.
func (e *Engine) DeleteAction(ctx context.Context, workflowID, id int64) error {
	return e.write(ctx, func(c *change) error {
		if _, err := c.tx.Action(workflowID, id); err != nil {
			return err
		}
		c.moved[workflowID] = true
		return c.tx.DeleteAction(id)
	})
}

// ClaimAction lets a client carry out an action by itself. Only the first may, unless the action is persistent.
func (e *Engine) ClaimAction(ctx context.Context, workflowID, id, workerID int64) error {
	return e.write(ctx, func(c *change) error {
		a, err := c.tx.Action(workflowID, id)
		switch {
		case err != nil:
			return err
		case a.ExecutedAt > 0:
			return ErrActionTaken
		case a.Persistent:
			return nil
		}
		a.ExecutedAt, a.ExecutedBy, c.moved[workflowID] = c.tx.Now, workerID, true
		return store.Update(c.tx, a, "executed_at", "executed_by")
	})
}
