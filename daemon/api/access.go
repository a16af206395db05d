package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
)

// rule refuses a caller who may not make a request.
type rule[In any] func(context.Context, *Server, *In) error

var errForbidden = failure(http.StatusForbidden, "you may not do this")

// anyCaller admits everyone who got through a door.
func anyCaller[In any](context.Context, *Server, *In) error { return nil }

// ownerOnly admits the account that the daemon runs as.
func ownerOnly[In any](ctx context.Context, _ *Server, _ *In) error {
	if !auth.From(ctx).IsOwner {
		return errForbidden
	}
	return nil
}

// ofWorkflow is an input that names a workflow, directly or through one of its rows.
type ofWorkflow interface {
	workflowID(context.Context, *Server) (int64, error)
}

// member admits those who may use the workflow that the input names.
func member[In ofWorkflow](ctx context.Context, s *Server, in *In) error {
	id, err := (*in).workflowID(ctx, s)
	if err != nil {
		return err
	}
	if caller := auth.From(ctx); !caller.IsOwner && caller.WorkflowID != id {
		return errForbidden
	}
	_, err = s.DB.Read(ctx).Workflow(id)
	return err
}

// WorkflowPath is the input of a route under /workflows/{id}.
type WorkflowPath struct {
	ID int64 `path:"id" doc:"The workflow's id."`
}

func (p WorkflowPath) workflowID(context.Context, *Server) (int64, error) { return p.ID, nil }

// WorkflowQuery is the input of a list of one workflow's rows.
type WorkflowQuery struct {
	WorkflowID int64 `query:"workflow_id" required:"true"`
}

func (q WorkflowQuery) workflowID(context.Context, *Server) (int64, error) { return q.WorkflowID, nil }

// JobPath is the input of a route under /jobs/{id}.
type JobPath struct {
	ID int64 `path:"id" doc:"The job's id."`
}

func (p JobPath) workflowID(ctx context.Context, s *Server) (int64, error) {
	job, err := s.DB.Read(ctx).Job(p.ID)
	if err != nil {
		return 0, err
	}
	return job.WorkflowID, nil
}
