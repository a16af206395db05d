package api

import (
	"context"
	"fmt"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/store"
)

// rule refuses a caller who may not make a request.
type rule[In any] func(context.Context, *Server, *In) error

var errForbidden = failure(http.StatusForbidden, "you may not do this")

// anyCaller admits everyone who a listener has let in.
func anyCaller[In any](context.Context, *Server, *In) error { return nil }

// anyUser admits people, and not their jobs or the workers of executors.
func anyUser[In any](ctx context.Context, s *Server, _ *In) error {
	switch caller := auth.From(ctx); {
	case s.Gate.IsShutOut(caller):
		return failure(http.StatusForbidden, "access control is on, so callers must say who they are")
	case !caller.IsUser():
		return failure(http.StatusForbidden, "a job or a worker reaches its own workflow only")
	default:
		return nil
	}
}

// adminOnly admits the daemon's owner and its admins.
func adminOnly[In any](ctx context.Context, s *Server, in *In) error {
	if err := anyUser(ctx, s, in); err != nil {
		return err
	}
	isAdmin, err := s.Gate.IsAdmin(s.DB.Read(ctx), auth.From(ctx))
	if err == nil && !isAdmin {
		return failure(http.StatusForbidden, "only an admin may do this")
	}
	return err
}

// ownerOnly admits the account that the daemon runs as.
func ownerOnly[In any](ctx context.Context, _ *Server, _ *In) error {
	if !auth.From(ctx).IsOwner {
		return failure(http.StatusForbidden, "only the daemon's owner may do this")
	}
	return nil
}

// ofWorkflow is an input that names a workflow, directly or through one of its rows.
type ofWorkflow interface {
	workflowID(context.Context, *Server) (int64, error)
}

// member admits those who may use the workflow that the input names.
// To change a workflow that runs as the daemon's owner, they must be trusted with that account too.
func member[In ofWorkflow](ctx context.Context, s *Server, in *In) error {
	id, err := (*in).workflowID(ctx, s)
	if err != nil {
		return err
	}
	return s.admit(ctx, id)
}

// viewer is member for a change that can make nothing run, and so needs no trust.
func viewer[In ofWorkflow](ctx context.Context, s *Server, in *In) error {
	id, err := (*in).workflowID(ctx, s)
	if err == nil {
		_, err = s.visibleWorkflow(ctx, id)
	}
	return err
}

// readOnlyKey marks the context of an operation that changes nothing.
type readOnlyKey struct{}

// admit is the rule member for a workflow's id.
func (s *Server) admit(ctx context.Context, id int64) error {
	w, err := s.visibleWorkflow(ctx, id)
	if err == nil && !w.IsGuest && auth.From(ctx).IsGuest() && ctx.Value(readOnlyKey{}) == nil {
		return failure(http.StatusForbidden, fmt.Sprintf("workflow %d runs as the daemon's owner, so only users in auth.trusted_users may change it", id))
	}
	return err
}

func (s *Server) visibleWorkflow(ctx context.Context, id int64) (*store.Workflow, error) {
	read := s.DB.Read(ctx)
	w, err := read.Workflow(id)
	if err != nil {
		return nil, err
	}
	allowed, reason, err := s.Gate.MayUse(read, auth.From(ctx), w)
	if err == nil && !allowed {
		return nil, failure(http.StatusForbidden, fmt.Sprintf("no access to workflow %d: %s", id, reason))
	}
	return w, err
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
