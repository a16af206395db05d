package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() { resources = append(resources, (*Server).workflowEditOperations) }

func (s *Server) workflowEditOperations() {
	register(s, operation[createInput[wire.Workflow]]{
		id: "create_workflow", method: http.MethodPost, path: "/workflows", allow: anyUser[createInput[wire.Workflow]], summary: "Create a workflow that has no jobs yet",
	}, func(ctx context.Context, in *createInput[wire.Workflow]) (*wire.Workflow, error) {
		caller := auth.From(ctx)
		if !caller.IsOwner || in.Body.User == "" {
			in.Body.User = caller.User
		}
		id, err := s.Records.CreateWorkflow(ctx, &in.Body, caller.IsGuest())
		if err != nil {
			return nil, err
		}
		return s.getWorkflow(ctx, &WorkflowPath{ID: id})
	})
	serveUpdate(s, "workflow", "/workflows/{id}", "a workflow", s.admit, s.patchWorkflow)
	register(s, operation[workflowInput[wire.Archival]]{
		id: "archive_workflow", method: http.MethodPost, path: "/workflows/{id}/archive", allow: viewer[workflowInput[wire.Archival]],
		summary: "Archive a workflow, or bring it back",
	}, func(ctx context.Context, in *workflowInput[wire.Archival]) (*wire.Workflow, error) {
		if err := s.edit(ctx, in.ID, func(e *records.Editor) error { return e.Archive(in.Body.IsArchived) }); err != nil {
			return nil, err
		}
		return s.getWorkflow(ctx, &in.WorkflowPath)
	})
	register(s, operation[workflowInput[wire.RunState]]{
		id: "update_workflow_status", method: http.MethodPut, path: "/workflows/{id}/status", allow: member[workflowInput[wire.RunState]],
		summary: "Set a workflow's run, and its canceled and archived flags",
	}, func(ctx context.Context, in *workflowInput[wire.RunState]) (*wire.WorkflowStatus, error) {
		if err := s.Records.Interrupt(ctx, in.ID, auth.From(ctx).User, func(e *records.Editor) error { return e.SetRunState(in.Body) }); err != nil {
			return nil, err
		}
		return s.workflowStatus(ctx, &in.WorkflowPath)
	})
}

func (s *Server) patchWorkflow(ctx context.Context, id int64, fields wire.Patch) (*wire.Workflow, error) {
	caller := auth.From(ctx)
	err := s.edit(ctx, id, func(e *records.Editor) error {
		old, err := viewWorkflow(e.Tx.Reader, e.Workflow)
		if err != nil {
			return err
		}
		next, err := merged(old, fields)
		if err != nil {
			return err
		}
		// The new user's workers would take its jobs.
		if next.User != old.User && !caller.IsOwner {
			return failure(http.StatusForbidden, "only the daemon's owner can give a workflow to another user")
		}
		if next.SubmissionDirectory != old.SubmissionDirectory && e.Workflow.HasStarted() && (caller.User != old.User || !caller.IsUser()) {
			return failure(http.StatusForbidden, "only a workflow's user can change its submission_directory once it has started")
		}
		if next.User != old.User && e.Workflow.IsGuest { // those workers are not trusted with the secrets of the last user
			e.Workflow.Environment, e.Workflow.Launch.Submitter = nil, nil
		}
		if slices.Sort(next.AccessGroups); !slices.Equal(next.AccessGroups, old.AccessGroups) {
			isAdmin, err := s.Gate.IsAdmin(e.Tx.Reader, caller)
			if err != nil {
				return err
			}
			if !caller.IsUser() || (!isAdmin && caller.User != old.User) {
				return failure(http.StatusForbidden, "only a workflow's user and admins can change its access_groups")
			}
			if err := e.ShareWith(next.AccessGroups); err != nil {
				return err
			}
		}
		return e.UpdateWorkflow(next)
	})
	if err != nil {
		return nil, err
	}
	return s.getWorkflow(ctx, &WorkflowPath{ID: id})
}
