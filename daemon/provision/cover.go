package provision

import (
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Covered reports whether an executor may yet start a worker with the placement's tags. One that is paused, away or cannot be asked may.
func (p *Provisioner) Covered(ctx context.Context, launch workflow.Launch, placement workflow.Placement) bool {
	if placement.SubWorkflow { // the daemon itself starts it
		return true
	}
	name, err := p.Catalog.Resolve(ctx, launch, placement)
	if err != nil {
		return !errors.Is(err, sdk.ErrNever) || errors.Is(err, engine.ErrExecutorAway)
	}
	if name != "" || placement.Executor != "" || launch.Executor == workflow.ExecutorNone {
		return name != ""
	}
	// Resolve has asked them all, so a candidate that is left did not answer.
	return slices.ContainsFunc(p.Catalog.candidates(), p.Catalog.isSetUp)
}

// TagsOf returns the tags of the workers that an executor starts.
func (p *Provisioner) TagsOf(ctx context.Context, executor string) ([]string, error) {
	info, err := p.Catalog.Info(ctx, executor)
	return info.Tags, err
}
