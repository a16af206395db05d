package automation

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// ErrActionTaken is the answer to a claim that came second.
var ErrActionTaken = errors.New("the action has been claimed already")

// AddAction stores an action that watches the jobs. It fires at once if it is due.
func (m *Automation) AddAction(ctx context.Context, a *store.Action, jobIDs []int64) error {
	return m.Write(ctx, func(c *engine.Change) error { return AddActionIn(c, a, jobIDs) })
}

// AddActionIn is AddAction, as a part of a change.
func AddActionIn(c *engine.Change, a *store.Action, jobIDs []int64) error {
	w, err := c.Settled(a.WorkflowID)
	if err != nil {
		return err
	}
	if err := plan.CheckAction(c.Tx.Reader, a, len(jobIDs)); err != nil {
		return err
	}
	w.HasActions, a.ID = true, 0 // an earlier run of the change may have given it an id
	c.Touch(w.ID)
	if err := errors.Join(store.Update(c.Tx, w, "has_actions"), store.Insert(c.Tx, a)); err != nil {
		return err
	}
	return selectJobs(c, w, a.ID, jobIDs)
}

// UpdateAction changes an action. One that has fired stays spent.
func (m *Automation) UpdateAction(ctx context.Context, workflowID, id int64, edit wire.ActionChange) error {
	return m.Write(ctx, func(c *engine.Change) error {
		a, actionErr := c.Tx.Action(workflowID, id)
		w, err := c.Settled(workflowID)
		if err = cmp.Or(actionErr, err); err != nil {
			return err
		}
		jobs := len(edit.JobIDs)
		if edit.JobIDs != nil {
			err = selectJobs(c, w, id, edit.JobIDs)
		} else {
			jobs, err = store.CountUpTo[store.ActionJob](c.Tx.Reader, 1, store.Is("action_id", id))
		}
		if err != nil {
			return err
		}
		if edit.JobIDs != nil || cmp.Or(edit.Trigger, a.TriggerType) != a.TriggerType {
			a.IsDue, a.IsAsleep, a.WaitsFor = false, false, 0
		}
		a.TriggerType, a.ActionType, a.Persistent = cmp.Or(edit.Trigger, a.TriggerType), cmp.Or(edit.Type, a.ActionType), workflow.Or(edit.Persistent, a.Persistent)
		if a.Config, err = overlay(a.Config, edit.Config); err != nil {
			return engine.Refuse("action_config: %w", err)
		}
		if err := plan.CheckAction(c.Tx.Reader, a, jobs); err != nil {
			return err
		}
		c.Touch(workflowID)
		return store.Update(c.Tx, a)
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
func (m *Automation) DeleteAction(ctx context.Context, workflowID, id int64) error {
	return m.Write(ctx, func(c *engine.Change) error {
		_, actionErr := c.Tx.Action(workflowID, id)
		w, err := c.Settled(workflowID)
		if err = cmp.Or(actionErr, err); err != nil {
			return err
		}
		c.Touch(workflowID)
		return c.Then(w, &unselecting{ActionID: id, Deletes: true})
	})
}

// ClaimAction lets a client carry out an action by itself. Only the first may, unless the action is persistent.
func (m *Automation) ClaimAction(ctx context.Context, workflowID, id, workerID int64) error {
	return m.Write(ctx, func(c *engine.Change) error {
		a, err := c.Tx.Action(workflowID, id)
		switch {
		case err != nil:
			return err
		case a.ExecutedAt > 0:
			return ErrActionTaken
		case a.Persistent:
			return nil
		}
		a.ExecutedAt, a.ExecutedBy = c.Tx.Now, workerID
		c.Touch(workflowID)
		return store.Update(c.Tx, a, "executed_at", "executed_by")
	})
}
