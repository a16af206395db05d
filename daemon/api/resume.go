package api

import (
	"context"
	"fmt"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type resumeInput struct {
	WorkflowPath
	Body wire.Resumption
}

type repeatInput struct {
	WorkflowPath
	Body wire.Repetition
}

type workInput struct {
	WorkflowPath
	After int64 `query:"after" doc:"As the last page gave it."`
	Body  wire.Start
}

type inputSetInput struct {
	WorkflowPath
	SetID int64 `path:"set_id"`
}

type fingerprintsInput struct {
	WorkflowPath
	Body wire.Fingerprints
}

func init() { resources = append(resources, (*Server).resumeOperations) }

func (s *Server) resumeOperations() {
	register(s, operation[resumeInput]{
		id: "resume_workflow", method: http.MethodPost, path: "/workflows/{id}/resume", allow: author[resumeInput], maxBody: 512 << 20,
		summary: "Make a workflow what its file now says, and run the jobs that have no current result",
	}, func(ctx context.Context, in *resumeInput) (*wire.Resumed, error) {
		return s.takeUp(ctx, in.ID, &in.Body.Start, func(by string) (*wire.Resumed, error) { return s.Planner.Resume(ctx, in.ID, in.Body, by) })
	})
	register(s, operation[repeatInput]{
		id: "repeat_jobs", method: http.MethodPost, path: "/workflows/{id}/repeat", allow: member[repeatInput],
		summary: "Run again the jobs that did not complete, or the named ones, and what follows them",
	}, func(ctx context.Context, in *repeatInput) (*wire.Resumed, error) {
		return s.takeUp(ctx, in.ID, &in.Body.Start, func(by string) (*wire.Resumed, error) { return s.Planner.Repeat(ctx, in.ID, in.Body, by) })
	})
	register(s, operation[workInput]{
		id: "list_work", method: http.MethodPost, path: "/workflows/{id}/work", allow: author[workInput],
		summary: "List the work that a resume with such a start could keep, with its files; it changes nothing",
	}, func(ctx context.Context, in *workInput) (*wire.WorkPage, error) {
		read := s.DB.Read(ctx)
		w, err := read.Workflow(in.ID)
		if err != nil {
			return nil, err
		}
		return plan.WorkAfter(read, w, in.Body, in.After)
	})
	register(s, operation[inputSetInput]{
		id: "get_input_set", method: http.MethodGet, path: "/workflows/{id}/input_sets/{set_id}", allow: member[inputSetInput],
		summary: "List files that many of a workflow's jobs read",
	}, func(ctx context.Context, in *inputSetInput) (*wire.InputSet, error) {
		paths, err := s.DB.Read(ctx).PathsOfSet(in.ID, in.SetID)
		return &wire.InputSet{ID: in.SetID, WorkflowID: in.ID, Paths: append([]string{}, paths...)}, err
	})
	register(s, operation[fingerprintsInput]{
		id: "renew_fingerprints", method: http.MethodPut, path: "/workflows/{id}/fingerprints", allow: author[fingerprintsInput],
		summary: "Store the fingerprints of inputs that were only touched or copied",
	}, func(ctx context.Context, in *fingerprintsInput) (*wire.Submitted, error) {
		return &wire.Submitted{WorkflowID: in.ID}, s.DB.Write(ctx, func(tx *store.Tx) error {
			for key, fingerprint := range in.Body.ByAttempt {
				if err := tx.SetFingerprint(in.ID, key, fingerprint); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// author admits the workflow's own user. Anyone else's file would run with that user's environment.
func author[In ofWorkflow](ctx context.Context, s *Server, in *In) error {
	if err := member(ctx, s, in); err != nil {
		return err
	}
	id, _ := (*in).workflowID(ctx, s) // member has found it
	w, err := s.DB.Read(ctx).Workflow(id)
	if err != nil {
		return err
	}
	if caller := s.starterOf(ctx, w); caller.User != w.User || !caller.IsUser() {
		return failure(http.StatusForbidden, fmt.Sprintf("workflow %d belongs to %s, who alone can resume it; `belay retry %[1]d` runs again what failed", id, w.User))
	}
	return nil
}

// takeUp is what a start does before and after its change.
func (s *Server) takeUp(ctx context.Context, id int64, start *wire.Start, change func(by string) (*wire.Resumed, error)) (*wire.Resumed, error) {
	warnings, err := s.vet(ctx, id, start)
	if err != nil {
		return nil, err
	}
	resumed, err := change(auth.From(ctx).User)
	if err != nil || len(resumed.Run)+resumed.Running == 0 {
		return resumed, err
	}
	if resumed.Warnings = append(resumed.Warnings, warnings...); resumed.DryRun {
		return resumed, nil
	}
	resumed.Warnings = append(resumed.Warnings, s.unmet(ctx, id, start)...)
	return resumed, s.Provisioner.Retry(ctx, id)
}
