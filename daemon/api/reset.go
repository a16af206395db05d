package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

type resetWorkflowInput struct {
	WorkflowPath
	Force bool `query:"force" doc:"Go ahead while jobs or allocations are pending or active."`
}

type resetJobsInput struct {
	WorkflowPath
	FailedOnly bool `query:"failed_only" doc:"Only failed, canceled, terminated and pending_failed jobs, and their dependents."`
	Force      bool `query:"force" doc:"Let a request with a body go ahead while jobs are pending or running."`
	Body       *wire.ResetRequest
}

type retryJobInput struct {
	JobPath
	RunID      int `path:"run_id"`
	MaxRetries int `query:"max_retries" minimum:"-1" default:"-1" doc:"Tries in all. Unset or -1 is the limit of the job's failure handler."`
}

func init() { resources = append(resources, (*Server).resetOperations) }

func (s *Server) resetOperations() {
	register(s, operation[resetWorkflowInput]{
		id: "reset_workflow_status", method: http.MethodPost, path: "/workflows/{id}/reset_status", allow: member[resetWorkflowInput],
		summary: "Begin a new run, and clear the canceled and archived flags",
	}, func(ctx context.Context, in *resetWorkflowInput) (*wire.WorkflowStatus, error) {
		if err := s.Planner.ResetWorkflow(ctx, in.ID, in.Force, auth.From(ctx).User); err != nil {
			return nil, err
		}
		return s.workflowStatus(ctx, &in.WorkflowPath)
	})
	register(s, operation[resetJobsInput]{
		id: "reset_job_status", method: http.MethodPost, path: "/workflows/{id}/reset_job_status", allow: member[resetJobsInput],
		summary: "Make jobs and their dependents uninitialized",
	}, s.resetJobs)
	register(s, operation[retryJobInput]{
		id: "retry_job", method: http.MethodPost, path: "/jobs/{id}/retry/{run_id}", allow: member[retryJobInput],
		summary: "Give a running, failed or terminated job its next attempt",
	}, func(ctx context.Context, in *retryJobInput) (*wire.Job, error) {
		var limit *int
		if in.MaxRetries >= 0 {
			limit = &in.MaxRetries
		}
		if err := s.Planner.Retry(ctx, in.ID, in.RunID, limit, auth.From(ctx).User); err != nil {
			return nil, err
		}
		return s.getJob(ctx, &in.JobPath)
	})
}

func (s *Server) resetJobs(ctx context.Context, in *resetJobsInput) (*wire.JobsReset, error) {
	// Clients that send no body know of no check for active work.
	request := plan.Reset{ResetRequest: workflow.Or(in.Body, wire.ResetRequest{}), Force: in.Force || in.Body == nil, By: auth.From(ctx).User}
	reply := &wire.JobsReset{WorkflowID: in.ID, Status: workflow.Uninitialized, ResetType: "all"}
	if request.JobIDs != nil || request.Statuses != nil {
		reply.ResetType = "selected"
	}
	if in.FailedOnly && request.Statuses == nil {
		request.Statuses, reply.ResetType = plan.FailureStatuses(), "failed_only"
	}
	reset, skipped, err := s.Planner.ResetJobs(ctx, in.ID, request)
	if reply.UpdatedCount = len(reset); in.Body != nil {
		reply.Reset, reply.Skipped = append([]int64{}, reset...), append([]wire.SkippedJob{}, skipped...)
	}
	return reply, err
}
