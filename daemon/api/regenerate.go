package api

import (
	"context"
	"net/http"

	"github.com/belay-hpc/belay/sdk/wire"
)

type regenerateInput struct {
	WorkflowPath
	Body wire.RegenerateRequest
}

func init() { resources = append(resources, (*Server).regenerateOperations) }

func (s *Server) regenerateOperations() {
	register(s, operation[regenerateInput]{
		id: "regenerate_schedulers", method: http.MethodPost, path: "/workflows/{id}/regenerate_schedulers", allow: member[regenerateInput],
		summary: "Make new Slurm schedulers for the jobs that have yet to run",
	}, func(ctx context.Context, in *regenerateInput) (*wire.Regenerated, error) {
		if _, err := s.vet(ctx, in.ID, in.Body.Start); err != nil {
			return nil, err
		}
		return s.Provisioner.Regenerate(ctx, in.ID, in.Body)
	})
}
