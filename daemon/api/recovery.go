package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type resolveInput struct {
	WorkflowPath
	Body wire.ResolveRequest
}

type recoverInput struct {
	WorkflowPath
	Body wire.RecoverRequest
}

type policyInput struct {
	WorkflowPath
	Body workflow.Recovery
}

type syncStatusInput struct {
	WorkflowPath
	DryRun bool `query:"dry_run"`
}

type whyInput struct {
	WorkflowPath
	JobID int64 `query:"job_id" doc:"Explain this job, and not the whole workflow."`
}

func init() { resources = append(resources, (*Server).recoveryOperations) }

func (s *Server) recoveryOperations() {
	register(s, operation[resolveInput]{
		id: "resolve_failures", method: http.MethodPost, path: "/workflows/{id}/resolve", allow: member[resolveInput], maxBody: 64 << 20,
		summary: "Retry or fail pending_failed jobs",
	}, func(ctx context.Context, in *resolveInput) (*wire.Resolved, error) {
		return s.Planner.Resolve(ctx, in.ID, in.Body, auth.From(ctx).User)
	})
	register(s, operation[recoverInput]{
		id: "recover_workflow", method: http.MethodPost, path: "/workflows/{id}/recover", allow: member[recoverInput],
		summary: "Diagnose failed jobs, and run again those that have a remedy",
	}, func(ctx context.Context, in *recoverInput) (*wire.Recovered, error) {
		orphans, err := s.Sweeper.SyncStatus(ctx, in.ID, in.Body.DryRun)
		if err != nil {
			return nil, err
		}
		return s.Planner.Recover(ctx, in.ID, in.Body, *orphans, auth.From(ctx).User)
	})
	register(s, operation[policyInput]{
		id: "update_recovery_policy", method: http.MethodPut, path: "/workflows/{id}/recovery_policy", allow: member[policyInput],
		summary: "Change the fields that are given of a workflow's recovery policy",
	}, func(ctx context.Context, in *policyInput) (*workflow.Recovery, error) {
		policy, err := s.Planner.SetPolicy(ctx, in.ID, in.Body, auth.From(ctx).User)
		return &policy, err
	})
	register(s, operation[syncStatusInput]{
		id: "sync_workflow_status", method: http.MethodPost, path: "/workflows/{id}/sync_status", allow: member[syncStatusInput],
		summary: "Ask the executors now, and end the jobs that have no worker",
	}, func(ctx context.Context, in *syncStatusInput) (*wire.Orphans, error) {
		return s.Sweeper.SyncStatus(ctx, in.ID, in.DryRun)
	})
	register(s, operation[whyInput]{
		id: "why", method: http.MethodGet, path: "/workflows/{id}/why", allow: member[whyInput],
		summary: "Explain why jobs wait, were retried or failed",
	}, s.why)
}

func (s *Server) why(ctx context.Context, in *whyInput) (*wire.Why, error) {
	w, err := s.DB.Read(ctx).Workflow(in.ID)
	if err != nil {
		return nil, err
	}
	explainer, err := s.explainer(ctx, w)
	if err != nil {
		return nil, err
	}
	if in.JobID != 0 {
		return explainer.Job(in.JobID)
	}
	return explainer.Overview()
}

func (s *Server) explainer(ctx context.Context, w *store.Workflow) (*explain.Explainer, error) {
	status, err := s.workflowStatus(ctx, &WorkflowPath{ID: w.ID})
	if err != nil {
		return nil, err
	}
	rooms, err := s.Dispatcher.KeptRoom(s.DB.Read(ctx), w)
	return &explain.Explainer{
		Read: s.DB.Read(ctx), Workflow: w, Status: status, Now: s.Clock(), KeptRoom: rooms,
		Uncovered: func(needs workflow.Needs) ([]string, error) { return s.Sweeper.Uncovered(ctx, w, needs) },
		Below:     func(child *store.Workflow) (*explain.Explainer, error) { return s.explainer(ctx, child) },
	}, err
}
