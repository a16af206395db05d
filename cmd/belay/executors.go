package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/wire"
)

func init() {
	register("", group("executors", "See and resume those who start workers"))
	register("executors", executorsListCommand, executorsResumeCommand)
}

// reportRefusal ends the following of a workflow whose scheduler will not have it. The workflow stays as it is.
func (a *app) reportRefusal(status *wire.WorkflowStatus) error {
	if a.isJSON() && a.print(status, "") != nil {
		return exitFailure
	}
	return fmt.Errorf("workflow %d cannot go on: %s", status.WorkflowID, status.Refusal)
}

func executorsListCommand(a *app) *cobra.Command {
	return a.calling(&cobra.Command{
		Use: "list", Short: "List executors, and why any is paused", Args: cobra.NoArgs, Example: "  belay executors list",
	}, func(ctx context.Context, _ []string) error {
		page, err := a.api.ListExecutors(ctx)
		if err != nil {
			return err
		}
		return printList(a, page.Items, []string{"NAME", "PLUGIN", "STATE", "PENDING", "RUNNING", "REASON"}, func(e wire.Executor) []any {
			return []any{e.Name, e.Plugin, e.State, e.Pending, e.Running, e.Reason}
		})
	})
}

func executorsResumeCommand(a *app) *cobra.Command {
	return a.calling(&cobra.Command{
		Use: "resume [NAME...]", Short: "Let paused executors submit again",
		Long:    "Let executors submit again, at once. With no NAME, it resumes each one that is paused or backing off.",
		Example: "  belay executors resume slurm",
	}, func(ctx context.Context, names []string) error {
		if len(names) == 0 {
			page, err := a.api.ListExecutors(ctx)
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
			executor, err := a.api.ResumeExecutor(ctx, name)
			if err != nil {
				return err
			}
			resumed = append(resumed, executor)
		}
		if len(resumed) == 0 {
			return a.print(resumed, "No executor is paused.")
		}
		return a.print(resumed, "Resumed %s.", strings.Join(names, ", "))
	})
}
