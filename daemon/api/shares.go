package api

import (
	"context"
	"fmt"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type sharePath struct {
	WorkflowPath
	GroupID int64 `path:"group_id"`
}

type workflowGroupsInput struct {
	WorkflowPath
	Paging
}

type accessCheckInput struct {
	WorkflowID int64 `path:"workflow_id"`
	UserPath
}

func (in accessCheckInput) workflowID(context.Context, *Server) (int64, error) {
	return in.WorkflowID, nil
}

func init() { resources = append(resources, (*Server).shareOperations) }

// sharer admits the workflow's own user, admins, and an admin of the group who may use the workflow.
func sharer(ctx context.Context, s *Server, in *sharePath) error {
	if err := anyUser(ctx, s, in); err != nil {
		return err
	}
	if err := viewer(ctx, s, in); err != nil {
		return err
	}
	w, err := s.DB.Read(ctx).Workflow(in.ID)
	if err != nil || w.User == auth.From(ctx).User {
		return err
	}
	return groupAdmin(ctx, s, &GroupPath{ID: in.GroupID})
}

func (s *Server) shareOperations() {
	const all, one, shares = "/workflows/{id}/access_groups", "/workflows/{id}/access_groups/{group_id}", "Share a workflow with a group"
	register(s, operation[workflowGroupsInput]{
		id: "list_workflow_groups", method: http.MethodGet, path: all, allow: member[workflowGroupsInput], summary: "List the groups that a workflow is shared with",
	}, func(ctx context.Context, in *workflowGroupsInput) (*wire.GroupPage[wire.AccessGroup], error) {
		return groupPage[wire.AccessGroup](s.DB.Read(ctx), in.Paging, store.GroupsOfWorkflow(in.ID))
	})
	register(s, operation[sharePath]{id: "add_workflow_to_group", method: http.MethodPost, path: one, allow: sharer, summary: shares}, s.share)
	register(s, operation[workflowInput[wire.Share]]{
		id: "share_workflow", method: http.MethodPost, path: all, summary: shares,
		allow: func(ctx context.Context, s *Server, in *workflowInput[wire.Share]) error {
			return sharer(ctx, s, &sharePath{in.WorkflowPath, in.Body.GroupID})
		},
	}, func(ctx context.Context, in *workflowInput[wire.Share]) (*wire.Share, error) {
		return s.share(ctx, &sharePath{in.WorkflowPath, in.Body.GroupID})
	})
	register(s, operation[sharePath]{
		id: "remove_workflow_from_group", method: http.MethodDelete, path: one, allow: sharer, summary: "Stop sharing a workflow with a group",
	}, func(ctx context.Context, in *sharePath) (*wire.Share, error) {
		what := fmt.Sprintf("a share of workflow %d with group %d", in.ID, in.GroupID)
		row, err := takeOut[store.Share](ctx, s.DB, what, store.OfWorkflow(in.ID), store.Is("group_id", in.GroupID))
		if err != nil {
			return nil, err
		}
		return &row.Share, nil
	})
	register(s, operation[accessCheckInput]{
		id: "check_workflow_access", method: http.MethodGet, path: "/access_check/{workflow_id}/{user_name}", allow: member[accessCheckInput],
		summary: "Say whether a user may use a workflow",
	}, func(ctx context.Context, in *accessCheckInput) (*wire.AccessCheck, error) {
		read := s.DB.Read(ctx)
		w, err := read.Workflow(in.WorkflowID)
		if err != nil {
			return nil, err
		}
		allowed, reason, err := s.Gate.MayUse(read, s.Gate.Named(in.User), w)
		return &wire.AccessCheck{HasAccess: allowed, UserName: in.User, WorkflowID: w.ID, Reason: reason}, err
	})
}

func (s *Server) share(ctx context.Context, in *sharePath) (*wire.Share, error) {
	row := &store.Share{Share: wire.Share{WorkflowID: in.ID, GroupID: in.GroupID}}
	return &row.Share, s.annotate(ctx, in.ID, func(e *records.Editor) error {
		group, err := getGroup(e.Tx.Reader, in.GroupID)
		if err != nil {
			return err
		}
		row.CreatedAt = wire.TimeOf(e.Tx.Now)
		return insertOnce(e.Tx, row, "workflow %d is shared with the group %q already", in.ID, group.Name)
	})
}
