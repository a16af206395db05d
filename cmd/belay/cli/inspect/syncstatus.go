package inspect

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/recovery"
	"github.com/belay-hpc/belay/sdk/client"
)

func syncStatusCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "sync-status [WORKFLOW]", Short: "Check with the executors now, and end the jobs whose worker is gone",
		Example: "  belay workflows sync-status 1 --dry-run",
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "print what was found, and change nothing")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		found, err := a.API.SyncWorkflowStatus(ctx, id, client.SyncWorkflowStatusParams{DryRun: dryRun})
		if err != nil {
			return err
		}
		a.PrintWarnings(found.Warnings)
		return a.Print(found, "%s", cmp.Or(strings.Join(recovery.DescribeOrphans(found), "\n"), fmt.Sprintf("Workflow %d has no orphans.", id)))
	})
}
