package api

import (
	"cmp"
	"context"
	"net/http"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
)

type executorPath struct {
	Name string `path:"name" doc:"The executor's name."`
}

func init() { resources = append(resources, (*Server).executorOperations) }

func (s *Server) executorOperations() {
	register(s, operation[noInput]{
		id: "list_executors", method: http.MethodGet, path: "/executors", allow: ownerOnly[noInput], summary: "List executors, and why any is paused",
	}, func(ctx context.Context, _ *noInput) (*wire.Page[wire.Executor], error) {
		all, err := s.Provisioner.Executors(ctx)
		return &wire.Page[wire.Executor]{Items: all, Count: len(all), TotalCount: len(all), MaxLimit: len(all)}, err
	})
	register(s, operation[executorPath]{
		id: "resume_executor", method: http.MethodPost, path: "/executors/{name}/resume", allow: ownerOnly[executorPath],
		summary: "Let an executor submit allocations again",
	}, func(ctx context.Context, in *executorPath) (*wire.Executor, error) {
		if _, err := s.executor(ctx, in.Name); err != nil {
			return nil, err
		}
		if err := s.Provisioner.Resume(ctx, in.Name); err != nil {
			return nil, err
		}
		return s.executor(ctx, in.Name)
	})
	register(s, operation[startInput]{
		id: "auto_schedule_workflow", method: http.MethodPost, path: "/workflows/{id}/auto_schedule", allow: ownerOnly[startInput],
		summary: "Start a workflow on an executor, unless one serves it already",
	}, s.autoSchedule)
}

func (s *Server) executor(ctx context.Context, name string) (*wire.Executor, error) {
	all, err := s.Provisioner.Executors(ctx)
	if i := slices.IndexFunc(all, func(e wire.Executor) bool { return e.Name == name }); i >= 0 {
		return &all[i], nil
	}
	return nil, cmp.Or(err, error(failure(http.StatusNotFound, "there is no executor "+name+"; `belay executors list` shows them")))
}

func (s *Server) autoSchedule(ctx context.Context, in *startInput) (*wire.Submitted, error) {
	w, err := s.DB.Read(ctx).Workflow(in.ID)
	if err != nil || w.EndedAt > 0 {
		return &wire.Submitted{WorkflowID: in.ID}, err
	}
	if in.Body.Executor == "" {
		in.Body.Executor = s.Provisioner.Catalog.Adopter(ctx, w, in.Body.Launch)
	}
	return s.startWorkflow(ctx, in)
}

// startWorkflow starts a stored workflow. What an executor refused it before is tried again.
func (s *Server) startWorkflow(ctx context.Context, in *startInput) (*wire.Submitted, error) {
	warnings, err := s.vet(ctx, in.ID, &in.Body)
	if err != nil {
		return nil, err
	}
	if err := s.Planner.Start(ctx, in.ID, in.Body); err != nil {
		return nil, err
	}
	return &wire.Submitted{WorkflowID: in.ID, Warnings: append(warnings, s.unmet(ctx, in.ID, &in.Body)...)}, s.Provisioner.Retry(ctx, in.ID)
}
