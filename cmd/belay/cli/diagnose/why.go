// Package diagnose has the commands under "When something fails" in the help. Start with why.go.
package diagnose

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
)

// Why is `belay why`.
func Why(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "why [WORKFLOW] [JOB]", Short: "Explain why jobs wait, were retried or failed",
		Long:    "Explain a workflow's problems, grouped by cause. With JOB, which is a name or an id,\nexplain that job attempt by attempt.",
		Example: "  belay why\n  belay why train\n  belay why 1 train",
	}, func(ctx context.Context, id int64, rest []string) error {
		var params client.WhyParams
		if len(rest) > 0 {
			job, err := operator.FindJob(ctx, a.API, id, rest[0])
			if err != nil {
				return err
			}
			params.JobID = &job.ID
		}
		why, err := a.API.Why(ctx, id, params)
		if err != nil {
			return err
		}
		return a.Print(why, "%s", cli.LocalNotices(why.Text))
	})
}
