package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// ActionPath is the input of a route under /workflows/{id}/actions/{action_id}.
type ActionPath struct {
	WorkflowPath
	ActionID int64 `path:"action_id" doc:"The action's id."`
}

type createActionInput struct {
	WorkflowPath
	Body wire.Action
}

type pendingActionsInput struct {
	WorkflowPath
	Triggers []string `query:"trigger_type,explode"`
}

type claimActionInput struct {
	ActionPath
	Body wire.ActionClaim
}

type updateActionInput struct {
	ActionPath
	Body wire.ActionChange
}

func init() { resources = append(resources, (*Server).actionOperations) }

func (s *Server) actionOperations() {
	const all, one = "/workflows/{id}/actions", "/workflows/{id}/actions/{action_id}"
	register(s, operation[WorkflowPath]{
		id: "get_workflow_actions", method: http.MethodGet, path: all, allow: member[WorkflowPath], summary: "List a workflow's actions",
	}, func(ctx context.Context, in *WorkflowPath) (*[]wire.Action, error) {
		return s.listActions(ctx, in.ID, func(store.Action) bool { return true })
	})
	register(s, operation[pendingActionsInput]{
		id: "get_pending_actions", method: http.MethodGet, path: all + "/pending", allow: member[pendingActionsInput],
		summary: "List the actions that are due and have not been claimed",
	}, func(ctx context.Context, in *pendingActionsInput) (*[]wire.Action, error) {
		return s.listActions(ctx, in.ID, func(a store.Action) bool {
			return a.IsDue && a.ExecutedAt == 0 && (len(in.Triggers) == 0 || slices.Contains(in.Triggers, string(a.TriggerType)))
		})
	})
	register(s, operation[createActionInput]{
		id: "create_workflow_action", method: http.MethodPost, path: all, allow: member[createActionInput], summary: "Add an action",
	}, s.createAction)
	register(s, operation[updateActionInput]{
		id: "update_workflow_action", method: http.MethodPut, path: one, allow: member[updateActionInput], summary: "Change an action",
	}, func(ctx context.Context, in *updateActionInput) (*wire.Action, error) {
		if err := s.Automation.UpdateAction(ctx, in.ID, in.ActionID, in.Body); err != nil {
			return nil, err
		}
		return s.getAction(ctx, in.ID, in.ActionID)
	})
	register(s, operation[ActionPath]{
		id: "delete_workflow_action", method: http.MethodDelete, path: one, allow: member[ActionPath], summary: "Delete an action",
	}, func(ctx context.Context, in *ActionPath) (*wire.ActionDeleted, error) {
		return &wire.ActionDeleted{Message: fmt.Sprintf("action %d was deleted", in.ActionID)}, s.Automation.DeleteAction(ctx, in.ID, in.ActionID)
	})
	register(s, operation[claimActionInput]{
		id: "claim_action", method: http.MethodPost, path: one + "/claim", allow: member[claimActionInput],
		summary: "Take the right to carry out an action, which only the first caller gets",
	}, func(ctx context.Context, in *claimActionInput) (*wire.ActionClaimed, error) {
		err := s.Automation.ClaimAction(ctx, in.ID, in.ActionID, in.Body.ComputeNodeID)
		if errors.Is(err, automation.ErrActionTaken) {
			return nil, failure(http.StatusConflict, err.Error())
		}
		return &wire.ActionClaimed{ActionID: in.ActionID, Success: true, Claimed: true}, err
	})
}

func (s *Server) createAction(ctx context.Context, in *createActionInput) (*wire.Action, error) {
	a := &store.Action{
		WorkflowID: in.ID, TriggerType: in.Body.Trigger, ActionType: in.Body.Type, Config: in.Body.Config,
		Persistent: in.Body.Persistent, IsRecovery: in.Body.IsRecovery,
	}
	if err := s.Automation.AddAction(ctx, a, in.Body.JobIDs); err != nil {
		return nil, err
	}
	return s.getAction(ctx, in.ID, a.ID)
}

func (s *Server) getAction(ctx context.Context, workflowID, id int64) (*wire.Action, error) {
	read := s.DB.Read(ctx)
	a, err := read.Action(workflowID, id)
	if err != nil {
		return nil, err
	}
	return viewAction(read, *a)
}

func (s *Server) listActions(ctx context.Context, workflowID int64, pick func(store.Action) bool) (*[]wire.Action, error) {
	read := s.DB.Read(ctx)
	actions, err := read.Actions(workflowID)
	views := []wire.Action{}
	for _, a := range actions {
		if pick(a) {
			view, err := viewAction(read, a)
			if err != nil {
				return nil, err
			}
			views = append(views, *view)
		}
	}
	return &views, err
}

func viewAction(read store.Reader, a store.Action) (*wire.Action, error) {
	view := &wire.Action{
		ID: a.ID, WorkflowID: a.WorkflowID, Trigger: a.TriggerType, Type: a.ActionType, Config: a.Config, Persistent: a.Persistent, IsRecovery: a.IsRecovery,
		RequiredTriggers: 1, Executed: a.ExecutedAt > 0, ExecutedAt: wire.Timestamp(a.ExecutedAt), ExecutedBy: a.ExecutedBy,
	}
	jobs, err := read.SelectedJobs(a.ID)
	for _, job := range jobs {
		view.JobIDs = append(view.JobIDs, job.ID)
		if (a.TriggerType == wire.OnJobsReady && job.Status >= workflow.Ready) || (a.TriggerType == wire.OnJobsComplete && job.Status.Finished()) {
			view.TriggerCount++
		}
	}
	if a.TriggerType.WatchesJobs() {
		view.RequiredTriggers = len(jobs)
	}
	if a.IsDue {
		view.TriggerCount = view.RequiredTriggers
	}
	return view, err
}
