package provision

import (
	"context"
	"errors"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Adopter names the executor for a workflow that is handed to the provisioner: its own if it has one,
// else the site's default if that is a cluster, else Slurm where there is one, else the default.
func (c *Catalog) Adopter(ctx context.Context, w *store.Workflow, launch workflow.Launch) string {
	for _, name := range []string{w.Launch.Executor, w.Settings.Executor} {
		if name != "" && name != workflow.ExecutorNone {
			return name
		}
	}
	fallback := c.config().Under(w.Launch.Defaults, launch.Defaults).DefaultExecutor
	if info, err := c.Info(ctx, fallback); err == nil && info.Reach == sdk.ReachNetwork {
		return fallback
	}
	if _, err := c.Info(ctx, config.SlurmPlugin); !errors.Is(err, sdk.ErrNever) || launch.Account != "" || launch.Profile != "" {
		return config.SlurmPlugin
	}
	return fallback
}
