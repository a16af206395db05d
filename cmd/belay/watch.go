package main

import (
	"context"

	"github.com/spf13/cobra"
)

func init() { register("", watchCommand) }

func watchCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "watch ID", Short: "Follow a workflow to its end",
		Long:    "Follow a workflow to its end. It exits as run does, but waits for pending_failed jobs to be resolved.",
		Example: "  belay watch 1",
	}
	return a.onWorkflow(cmd, func(_ context.Context, id int64, _ []string) error {
		return a.follow(cmd.Context(), id, true, catchInterrupts())
	})
}
