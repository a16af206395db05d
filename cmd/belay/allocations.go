package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() {
	register("", group("allocations", "List what executors have started"))
	register("allocations", allocationsListCommand)
}

func allocationsListCommand(a *app) *cobra.Command {
	return a.onWorkflow(&cobra.Command{
		Use: "list ID", Short: "List a workflow's allocations", Example: "  belay allocations list 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		allocations, err := client.All(func(offset int64) (*wire.Page[wire.Allocation], error) {
			return a.api.ListAllocations(ctx, client.ListAllocationsParams{WorkflowID: id, Offset: &offset})
		})
		if err != nil {
			return err
		}
		return printList(a, allocations, []string{"ID", "EXECUTOR", "HANDLE", "STATE", "PARTITION", "CAUSE", "REASON"}, func(x wire.Allocation) []any {
			return []any{x.ID, x.Executor, shorten(x.Handle), x.State, x.Partition, x.Cause, x.Reason}
		})
	})
}
