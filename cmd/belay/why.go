package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
)

func init() { register("", whyCommand) }

func whyCommand(a *app) *cobra.Command {
	return a.onWorkflow(&cobra.Command{
		Use: "why ID [JOB]", Short: "Explain why jobs wait, were retried or failed", Args: cobra.RangeArgs(1, 2),
		Long:    "Explain a job attempt by attempt, or without JOB a workflow's troubles by cause.\nJOB is a name or an id.",
		Example: "  belay why 1\n  belay why 1 train",
	}, func(ctx context.Context, id int64, rest []string) error {
		var params client.WhyParams
		if len(rest) > 0 {
			job, err := operator.FindJob(ctx, a.api, id, rest[0])
			if err != nil {
				return err
			}
			params.JobID = &job.ID
		}
		why, err := a.api.Why(ctx, id, params)
		if err != nil {
			return err
		}
		return a.print(why, "%s", why.Text)
	})
}
