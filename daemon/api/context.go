package api

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type configurationInput struct {
	WorkflowID int64 `query:"workflow_id" doc:"Put the settings that are stored with this workflow over the daemon's."`
}

func init() { resources = append(resources, (*Server).contextOperations) }

func (s *Server) contextOperations() {
	register(s, operation[startInput]{
		id: "get_file_context", method: http.MethodPost, path: "/workflows/{id}/file_context", allow: member[startInput],
		summary: "Give the folder and the variables by which a workflow's files are found after such a start; it changes nothing",
	}, func(ctx context.Context, in *startInput) (*wire.FileContext, error) {
		read := s.DB.Read(ctx)
		w, err := read.Workflow(in.ID)
		if err == nil {
			_, err = plan.Vet(w, s.starterOf(ctx, w), &in.Body)
		}
		if err != nil {
			return nil, err
		}
		return plan.FileContext(read, w, in.Body)
	})
	register(s, operation[configurationInput]{
		id: "get_configuration", method: http.MethodGet, path: "/daemon/config", allow: ownerOnly[configurationInput], summary: "Give the settings that are in force",
	}, func(ctx context.Context, in *configurationInput) (*wire.Configuration, error) {
		inForce := s.Engine.Config()
		if in.WorkflowID != 0 {
			w, err := s.DB.Read(ctx).Workflow(in.WorkflowID)
			if err != nil {
				return nil, err
			}
			inForce = inForce.Under(w.Launch.Defaults)
		}
		settings, err := json.Marshal(inForce)
		return &wire.Configuration{Settings: settings}, err
	})
}

// vet is plan.Vet for the caller. The start may be nil.
func (s *Server) vet(ctx context.Context, workflowID int64, start *wire.Start) (warnings []string, err error) {
	w, err := s.DB.Read(ctx).Workflow(workflowID)
	if err != nil || start == nil {
		return nil, err
	}
	return plan.Vet(w, s.starterOf(ctx, w), start)
}

// unmet is Planner.Unmet for a workflow that has just been started, and may be gone already.
func (s *Server) unmet(ctx context.Context, workflowID int64, start *wire.Start) []string {
	if w, err := s.DB.Read(ctx).Workflow(workflowID); err == nil && start != nil {
		warnings := s.Planner.Unmet(w, *start)
		if start.MaxParallelJobs > 0 {
			warnings = append(warnings, s.Provisioner.Catalog.Crowding(ctx, w.Launch)...)
		}
		return warnings
	}
	return nil
}

// starterOf is the caller. On a daemon with no other users, a workflow is the owner's whatever user a client has labelled it with.
func (s *Server) starterOf(ctx context.Context, w *store.Workflow) auth.Principal {
	caller := auth.From(ctx)
	if caller.IsOwner && !w.IsGuest && !s.Engine.Config().Auth.IsShared() {
		caller.User = w.User
	}
	return caller
}
