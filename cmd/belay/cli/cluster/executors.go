package cluster

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/wire"
)

func executorsListCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "list", Short: "List executors, and why any is paused", Example: "  belay executors list",
	}, func(ctx context.Context, _ []string) error {
		page, err := a.API.ListExecutors(ctx)
		if err != nil {
			return err
		}
		return cli.PrintList(a, page.Items, []string{"NAME", "PLUGIN", "STATE", "PENDING", "RUNNING", "REASON"}, func(e wire.Executor) []any {
			return []any{e.Name, e.Plugin, e.State, e.Pending, e.Running, e.Reason}
		})
	})
}

func executorsResumeCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "resume [NAME...]", Short: "Let paused executors submit again",
		Long:    "Let executors submit again, at once. With no NAME, it resumes each one that is paused or backing off.",
		Example: "  belay executors resume slurm",
	}, func(ctx context.Context, names []string) error {
		if len(names) == 0 {
			page, err := a.API.ListExecutors(ctx)
			if err != nil {
				return err
			}
			for _, e := range page.Items {
				if e.State == wire.ExecutorPaused || e.State == wire.ExecutorBackingOff {
					names = append(names, e.Name)
				}
			}
		}
		resumed := []*wire.Executor{}
		for _, name := range names {
			executor, err := a.API.ResumeExecutor(ctx, name)
			if err != nil {
				return err
			}
			resumed = append(resumed, executor)
		}
		if len(resumed) == 0 {
			return a.Print(resumed, "No executor is paused.")
		}
		return a.Print(resumed, "Resumed %s.", strings.Join(names, ", "))
	})
}
