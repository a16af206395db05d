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
	// Resolve has asked them all, so a candidate that is left did not answer.
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	return slices.ContainsFunc(p.Catalog.candidates(), func(other string) bool {
		if !slices.Contains(configured, other) {
			return false
		}
		_, err := p.Catalog.Info(ctx, other)
		return !errors.Is(err, sdk.ErrNever) // if it answers at last, the next sweep will know
	})
}

// TagsOf returns the tags of the workers that an executor starts.
func (p *Provisioner) TagsOf(ctx context.Context, executor string) ([]string, error) {
	info, err := p.Catalog.Info(ctx, executor)
	return info.Tags, err
}
