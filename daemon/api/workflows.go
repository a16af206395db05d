package api

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type submitInput struct{ Body wire.Submission }

type startInput struct {
	WorkflowPath
	Body wire.Start
}

type waitInput struct {
	WorkflowPath
	TimeoutMS int  `query:"timeout_ms" minimum:"0" maximum:"60000" default:"30000"`
	Triage    bool `query:"through_triage" doc:"Keep waiting while only pending_failed jobs hold the workflow up."`
}

type listWorkflowsInput struct {
	Listing
	Name        string         `query:"name"`
	User        string         `query:"user"`
	Description string         `query:"description" doc:"A part of the description."`
	IsArchived  Optional[bool] `query:"is_archived"`
	Group       string         `query:"access_group" doc:"The name of a group that it is shared with."`
}

func init() { resources = append(resources, (*Server).workflowOperations) }

func (s *Server) workflowOperations() {
	register(s, operation[submitInput]{
		id: "submit_workflow", method: http.MethodPost, path: "/workflows/submit", allow: anyUser[submitInput], maxBody: 512 << 20,
		summary: "Create a workflow from a file, and start it",
	}, s.submitWorkflow)
	register(s, operation[startInput]{
		id: "start_workflow", method: http.MethodPost, path: "/workflows/{id}/start", allow: member[startInput],
		summary: "Start a stored workflow",
	}, s.startWorkflow)
	register(s, operation[listWorkflowsInput]{
		id: "list_workflows", method: http.MethodGet, path: "/workflows", allow: anyCaller[listWorkflowsInput], summary: "List the workflows that the caller may use",
	}, s.listWorkflows)
	register(s, operation[WorkflowPath]{
		id: "get_workflow", method: http.MethodGet, path: "/workflows/{id}", allow: member[WorkflowPath], summary: "Get a workflow",
	}, s.getWorkflow)
	register(s, operation[WorkflowPath]{
		id: "delete_workflow", method: http.MethodDelete, path: "/workflows/{id}", allow: viewer[WorkflowPath], summary: "Cancel and delete a workflow",
	}, func(ctx context.Context, in *WorkflowPath) (*wire.Workflow, error) {
		deleted, err := s.getWorkflow(ctx, in)
		if err != nil {
			return nil, err
		}
		return deleted, s.Engine.Delete(ctx, in.ID)
	})
	for id, method := range map[string]string{"cancel_workflow": http.MethodPut, "post_cancel_workflow": http.MethodPost} {
		register(s, operation[WorkflowPath]{
			id: id, method: method, path: "/workflows/{id}/cancel", allow: viewer[WorkflowPath], summary: "Cancel a workflow",
		}, s.cancelWorkflow)
	}
	register(s, operation[WorkflowPath]{
		id: "get_workflow_status", method: http.MethodGet, path: "/workflows/{id}/status", allow: member[WorkflowPath], summary: "Get a workflow's progress",
	}, s.workflowStatus)
	register(s, operation[waitInput]{
		id: "wait_for_workflow", method: http.MethodGet, path: "/workflows/{id}/wait", allow: member[waitInput],
		summary: "Get a workflow's progress once it has ended or needs triage, or after a timeout",
	}, s.waitForWorkflow)
}

func (s *Server) submitWorkflow(ctx context.Context, in *submitInput) (*wire.Submitted, error) {
	caller := auth.From(ctx)
	submitted, err := s.Planner.SubmitBundle(ctx, caller.User, in.Body.Start, plan.Origin{
		Bundle: &in.Body.Bundle, Source: in.Body.Source, Folder: in.Body.Folder, IsFirst: in.Body.IsFirst, Defaults: in.Body.Defaults, IsGuest: caller.IsGuest(),
	})
	if err == nil {
		submitted.Warnings = append(submitted.Warnings, s.unmet(ctx, submitted.WorkflowID, in.Body.Start)...)
	}
	return submitted, err
}

func (s *Server) cancelWorkflow(ctx context.Context, in *WorkflowPath) (*wire.WorkflowStatus, error) {
	if err := s.Engine.Cancel(ctx, in.ID, "canceled by "+auth.From(ctx).User); err != nil {
		return nil, err
	}
	return s.workflowStatus(ctx, in)
}

func viewWorkflow(read store.Reader, w *store.Workflow) (*wire.Workflow, error) {
	counts, countsErr := read.Counts(w.ID)
	groups, groupsErr := read.GroupNames(w.ID)
	state, stateErr := explain.State(read, w, counts)
	return &wire.Workflow{
		ID: w.ID, Name: w.Name, User: w.User, Description: w.Description, Project: w.Project, Timestamp: wire.TimeOf(w.CreatedAt),
		Settings: w.Settings, Documents: w.Documents, RunID: w.RunID, IsCanceled: w.IsCanceled, IsArchived: w.IsArchived,
		SubmissionDirectory: w.Launch.Dir, OutputDirectory: w.OutputDir(), State: state, ParentID: w.ParentID,
		AccessGroups: groups, IsGuest: w.IsGuest,
	}, cmp.Or(countsErr, groupsErr, stateErr)
}

func (s *Server) getWorkflow(ctx context.Context, in *WorkflowPath) (*wire.Workflow, error) {
	read := s.DB.Read(ctx)
	w, err := read.Workflow(in.ID)
	if err != nil {
		return nil, err
	}
	return viewWorkflow(read, w)
}

// listable picks the workflows that the caller may see in a list.
func (s *Server) listable(ctx context.Context) (_ []store.Condition, err error) {
	caller := auth.From(ctx)
	if caller.WorkflowID == 0 {
		err = anyUser[struct{}](ctx, s, nil)
	} else {
		_, err = s.visibleWorkflow(ctx, caller.WorkflowID)
	}
	if err != nil {
		return nil, err
	}
	return s.Gate.Visible(s.DB.Read(ctx), caller)
}

func (s *Server) listWorkflows(ctx context.Context, in *listWorkflowsInput) (*wire.Page[wire.Workflow], error) {
	read := s.DB.Read(ctx)
	columns := sortable("name", "user", "description", "project", "created_at", "is_archived", "run_id")
	columns["timestamp"] = "created_at"
	window, sortErr := in.sorted(columns)
	visible, err := s.listable(ctx)
	if err = cmp.Or(err, sortErr); err != nil {
		return nil, err
	}
	rows, total, err := read.Workflows(window.And(visible...).And(
		store.Filter("name", in.Name), store.Filter("user", in.User), store.Contains("description", in.Description),
		in.IsArchived.is("is_archived"), store.SharedWithGroup(in.Group),
	))
	page := pageOf(in.Paging, rows, total, func(w *store.Workflow) wire.Workflow {
		view, viewErr := viewWorkflow(read, w)
		err = cmp.Or(err, viewErr)
		return *view
	})
	return page, err
}

func (s *Server) workflowStatus(ctx context.Context, in *WorkflowPath) (*wire.WorkflowStatus, error) {
	const maxReservations = 3
	read := s.DB.Read(ctx)
	var reservations []string
	status, err := explain.Status(read, in.ID, s.Clock(), func(w *store.Workflow, counts store.Counts) ([]string, string, error) {
		notices, refusal, err := s.Provisioner.Notices(ctx, w, counts)
		if !w.Active() || err != nil {
			return notices, refusal, err
		}
		absences, absenceErr := s.Dispatcher.Absences(read, w)
		rooms, err := s.Dispatcher.KeptRoom(read, w)
		reservations = slices.AppendSeq(reservations, maps.Values(rooms))
		return slices.Concat(s.Hold.Notices(w.ID), s.Dispatcher.Stalls(w), absences, notices), refusal, cmp.Or(absenceErr, err)
	})
	if slices.Sort(reservations); err == nil {
		reservations = slices.Compact(reservations)
		status.Reservations = reservations[:min(len(reservations), maxReservations)]
	}
	if fault := s.DB.Fault(); err == nil && fault != nil && !status.IsComplete {
		status.Notices = append(status.Notices, "Waiting: "+fault.Error()+". Running jobs go on, and their workers keep the results.")
	}
	return status, err
}

func (s *Server) waitForWorkflow(ctx context.Context, in *waitInput) (*wire.WorkflowStatus, error) {
	quiet, unsubscribe := s.Hub.Subscribe(events.Quiet(in.ID))
	defer unsubscribe()
	timeout := time.After(time.Duration(in.TimeoutMS) * time.Millisecond)
	for {
		status, err := s.workflowStatus(ctx, &in.WorkflowPath)
		if err != nil || status.IsComplete || (status.State == wire.StateTriage && !in.Triage) {
			return status, err
		}
		select {
		case <-quiet:
		case <-timeout:
			return s.workflowStatus(ctx, &in.WorkflowPath)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
