package cluster

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func allocationsListCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "list [WORKFLOW]", Short: "List a workflow's allocations", Example: "  belay allocations list 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		allocations, err := client.All(func(offset int64) (*wire.Page[wire.Allocation], error) {
			return a.API.ListAllocations(ctx, client.ListAllocationsParams{WorkflowID: id, Offset: &offset})
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, allocations, []string{"ID", "EXECUTOR", "HANDLE", "STATE", "PARTITION", "CAUSE", "REASON"}, func(x wire.Allocation) []any {
			return []any{x.ID, x.Executor, cli.OneLine(x.Handle), x.State, x.Partition, x.Cause, x.Reason}
		})
	})
}
