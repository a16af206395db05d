package provision

import (
	"context"
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Covered reports whether an executor may yet start a worker with the placement's tags. One that
// is paused or cannot be asked may. configured lists the executors that the site has set up itself.
func (p *Provisioner) Covered(ctx context.Context, launch workflow.Launch, placement workflow.Placement, configured []string) bool {
	if placement.SubWorkflow { // the daemon itself starts it
		return true
	}
	name, err := p.Catalog.Resolve(ctx, launch, placement)
	if err != nil {
		return !errors.Is(err, sdk.ErrNever)
	}
	if name != "" || placement.Executor != "" || launch.Executor == workflow.ExecutorNone {
		return name != ""
	}
	// Resolve has asked them all, so one that is not known did not answer.
	return slices.ContainsFunc(configured, func(other string) bool {
		_, err := p.Catalog.Info(ctx, other)
		return err != nil && !errors.Is(err, sdk.ErrNever)
	})
}

// TagsOf returns the tags of the workers that an executor starts.
func (p *Provisioner) TagsOf(ctx context.Context, executor string) ([]string, error) {
	info, err := p.Catalog.Info(ctx, executor)
	return info.Tags, err
}
