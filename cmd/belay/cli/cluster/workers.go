package cluster

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func workersListCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "list", Short: "List workers, past and present", Example: "  belay workers list",
	}, func(ctx context.Context, _ []string) error {
		workers, err := client.All(func(offset int64) (*wire.Page[wire.Worker], error) {
			return a.API.ListWorkers(ctx, client.ListWorkersParams{Offset: &offset})
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, workers, []string{"ID", "HOST", "PID", "ACTIVE", "CPUS", "MEMORY", "GPUS", "TAGS", "STARTED"}, func(w wire.Worker) []any {
			return []any{w.ID, w.Hostname, w.PID, w.IsActive, w.Capacity.CPUs, w.Capacity.Memory.Human(), w.Capacity.GPUs, strings.Join(w.Tags, ","), cli.LocalTime(w.StartTime)}
		})
	})
}
