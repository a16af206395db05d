package api

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Claimant is the part of a claim's input that starts the jobs at once.
type Claimant struct {
	RunID  int   `query:"run_id" doc:"Goes with compute_node_id."`
	NodeID int64 `query:"compute_node_id" doc:"If set, the jobs are running on this node, and not pending."`
}

type claimNextInput struct {
	WorkflowPath
	Claimant
	Limit  int      `query:"limit" minimum:"0" default:"10"`
	Labels []string `query:"labels" doc:"The caller's labels. A job needs all of its own among them."`
}

// ResourceClaim is a claim by resources, but for its limit.
type ResourceClaim struct {
	WorkflowPath
	Claimant
	Strict bool `query:"strict_scheduler_match" doc:"Take no jobs of other schedulers, even if the caller's own has none."`
	Body   wire.NodeResources
}

type claimToPathLimitInput struct {
	ResourceClaim
	Limit int `path:"limit" minimum:"0"`
}

type claimToQueryLimitInput struct {
	ResourceClaim
	Limit int `query:"limit" minimum:"0" default:"10"`
}

type startJobInput struct {
	JobPath
	RunID  int   `path:"run_id"`
	NodeID int64 `path:"compute_node_id"`
}

// StatusPath is the input of a route that names a job's next status.
type StatusPath struct {
	JobPath
	Status string `path:"status" doc:"A status, by name or number."`
	RunID  int    `path:"run_id"`
}

type completeJobInput struct {
	StatusPath
	Body wire.Result
}

type jobInput[Body any] struct {
	JobPath
	Body Body
}

type workflowInput[Body any] struct {
	WorkflowPath
	Body Body
}

func init() { resources = append(resources, (*Server).claimOperations, (*Server).progressOperations) }

func (s *Server) claimOperations() {
	const byResources, summary = "/workflows/{id}/claim_jobs_based_on_resources", "Claim the ready jobs that fit some resources together"
	register(s, operation[claimNextInput]{
		id: "claim_next_jobs", method: http.MethodPost, path: "/workflows/{id}/claim_next_jobs", allow: member[claimNextInput], summary: "Claim ready jobs",
	}, func(ctx context.Context, in *claimNextInput) (*wire.Claimed, error) {
		return s.claim(ctx, in.ID, records.Claim{Limit: in.Limit, Labels: in.Labels, NodeID: in.NodeID, RunID: in.RunID})
	})
	register(s, operation[claimToPathLimitInput]{
		id: "claim_jobs_based_on_resources", method: http.MethodPost, path: byResources + "/{limit}", allow: member[claimToPathLimitInput], summary: summary,
	}, func(ctx context.Context, in *claimToPathLimitInput) (*wire.Claimed, error) {
		return s.claim(ctx, in.ID, in.upTo(in.Limit))
	})
	register(s, operation[claimToQueryLimitInput]{
		id: "claim_jobs_that_fit", method: http.MethodPost, path: byResources, allow: member[claimToQueryLimitInput], summary: summary,
	}, func(ctx context.Context, in *claimToQueryLimitInput) (*wire.Claimed, error) {
		return s.claim(ctx, in.ID, in.upTo(in.Limit))
	})
}

func (in *ResourceClaim) upTo(limit int) records.Claim {
	return records.Claim{Limit: limit, Labels: in.Body.Labels, Room: &in.Body, Strict: in.Strict, NodeID: in.NodeID, RunID: in.RunID}
}

func (s *Server) claim(ctx context.Context, workflowID int64, request records.Claim) (*wire.Claimed, error) {
	request.Limit = min(request.Limit, maxLimit)
	claimed := &wire.Claimed{Jobs: []wire.Job{}}
	return claimed, s.annotate(ctx, workflowID, func(e *records.Editor) error {
		ids, reason, err := e.Claim(request)
		if claimed.Reason = reason; err != nil || len(ids) == 0 {
			return err
		}
		rows, err := store.Select[store.Job](e.Tx.Reader, store.Among("id", ids))
		if err != nil {
			return err
		}
		ordered := make([]store.Job, len(ids))
		for i, id := range ids {
			place, _ := slices.BinarySearchFunc(rows, id, func(row store.Job, id int64) int { return cmp.Compare(row.ID, id) })
			ordered[i] = rows[place]
		}
		claimed.Jobs, err = viewJobs(e.Tx.Reader, ordered, true)
		return err
	})
}

func (s *Server) progressOperations() {
	const completes, changes = "End a job's attempt with its result", "Move a job to a status that is not an attempt's end"
	register(s, operation[startJobInput]{
		id: "start_job", method: http.MethodPut, path: "/jobs/{id}/start_job/{run_id}/{compute_node_id}", allow: member[startJobInput], summary: "Start a claimed job",
	}, func(ctx context.Context, in *startJobInput) (*wire.Job, error) {
		return s.editJob(ctx, in.JobPath, func(e *records.Editor) error { return e.StartJob(in.ID, in.RunID, in.NodeID) })
	})
	register(s, operation[completeJobInput]{
		id: "complete_job", method: http.MethodPost, path: "/jobs/{id}/complete_job/{status}/{run_id}", allow: member[completeJobInput], summary: completes,
	}, func(ctx context.Context, in *completeJobInput) (*wire.Job, error) {
		to, err := parseStatuses([]string{in.Status})
		if err != nil {
			return nil, err
		}
		return s.completeJob(ctx, in.JobPath, &wire.Completion{JobID: in.ID, Status: to[0], RunID: in.RunID, Result: in.Body})
	})
	register(s, operation[jobInput[wire.Result]]{
		id: "complete_job_with_result", method: http.MethodPost, path: "/jobs/{id}/complete", allow: member[jobInput[wire.Result]], summary: completes,
	}, func(ctx context.Context, in *jobInput[wire.Result]) (*wire.Job, error) {
		return s.completeJob(ctx, in.JobPath, &wire.Completion{JobID: in.ID, Status: in.Body.Status, RunID: in.Body.RunID, Result: in.Body})
	})
	register(s, operation[StatusPath]{
		id: "manage_status_change", method: http.MethodPut, path: "/jobs/{id}/manage_status_change/{status}/{run_id}", allow: member[StatusPath], summary: changes,
	}, func(ctx context.Context, in *StatusPath) (*wire.Job, error) {
		to, err := parseStatuses([]string{in.Status})
		if err != nil {
			return nil, err
		}
		return s.changeStatus(ctx, in.JobPath, in.RunID, to[0])
	})
	register(s, operation[jobInput[wire.StatusChange]]{
		id: "change_job_status", method: http.MethodPost, path: "/jobs/{id}/manage_status_change", allow: member[jobInput[wire.StatusChange]], summary: changes,
	}, func(ctx context.Context, in *jobInput[wire.StatusChange]) (*wire.Job, error) {
		return s.changeStatus(ctx, in.JobPath, in.Body.RunID, in.Body.Status)
	})
	register(s, operation[workflowInput[wire.Completions]]{
		id: "batch_complete_jobs", method: http.MethodPost, path: "/workflows/{id}/batch_complete_jobs", allow: member[workflowInput[wire.Completions]],
		maxBody: bulkMaxBody, summary: "End many jobs' attempts; one that is refused does not stop the others",
	}, s.completeJobs)
	register(s, operation[jobInput[wire.Spawn]]{
		id: "spawn_jobs", method: http.MethodPost, path: "/jobs/{id}/spawn_jobs", allow: member[jobInput[wire.Spawn]],
		maxBody: bulkMaxBody, summary: "Add jobs that wait for a running one",
	}, func(ctx context.Context, in *jobInput[wire.Spawn]) (spawned *wire.Spawned, err error) {
		_, err = s.editJob(ctx, in.JobPath, func(e *records.Editor) (err error) {
			spawned, err = e.Spawn(in.ID, in.Body)
			return err
		})
		return spawned, err
	})
}

// editJob changes a job's workflow, and returns the job as the change left it.
func (s *Server) editJob(ctx context.Context, path JobPath, change func(*records.Editor) error) (*wire.Job, error) {
	return s.editJobWith(ctx, s.Records.Edit, path, change)
}

func (s *Server) changeStatus(ctx context.Context, path JobPath, runID int, to workflow.Status) (*wire.Job, error) {
	edit := s.Records.Edit
	if to <= workflow.Ready { // it, or what ran after it, may be stopped
		edit = s.Records.Interrupt
	}
	return s.editJobWith(ctx, edit, path, func(e *records.Editor) error { return e.ChangeStatus(path.ID, runID, to) })
}

type editFunc func(ctx context.Context, workflowID int64, by string, edit func(*records.Editor) error) error

func (s *Server) editJobWith(ctx context.Context, edit editFunc, path JobPath, change func(*records.Editor) error) (job *wire.Job, err error) {
	workflowID, err := path.workflowID(ctx, s)
	if err != nil {
		return nil, err
	}
	err = edit(ctx, workflowID, auth.From(ctx).User, func(e *records.Editor) (err error) {
		if err = change(e); err == nil {
			job, err = readJob(ctx, e.Tx.Reader, path.ID)
		}
		return err
	})
	return job, err
}

// completeJob keeps the edit even if it refuses the result, which may be the word that a job was waiting for.
func (s *Server) completeJob(ctx context.Context, path JobPath, report *wire.Completion) (*wire.Job, error) {
	var refusal error
	job, err := s.editJob(ctx, path, func(e *records.Editor) error {
		err := e.Complete(report)
		if _, refused := errors.AsType[*engine.RefusedError](err); refused {
			refusal, err = err, nil
		}
		return err
	})
	if err = cmp.Or(err, refusal); err != nil {
		return nil, err
	}
	return job, nil
}

func (s *Server) completeJobs(ctx context.Context, in *workflowInput[wire.Completions]) (*wire.Completed, error) {
	const perWrite = 100 // so that others get their turn
	reply := &wire.Completed{Completed: []int64{}, Errors: []wire.CompletionError{}}
	for chunk := range slices.Chunk(in.Body.Completions, perWrite) {
		err := s.edit(ctx, in.ID, func(e *records.Editor) error {
			for i := range chunk {
				err := e.Complete(&chunk[i])
				if _, refused := errors.AsType[*engine.RefusedError](err); refused {
					reply.Errors = append(reply.Errors, wire.CompletionError{JobID: chunk[i].JobID, Message: err.Error()})
				} else if err != nil {
					return err
				} else {
					reply.Completed = append(reply.Completed, chunk[i].JobID)
				}
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
	}
	return reply, nil
}
