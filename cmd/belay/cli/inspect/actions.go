package inspect

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func actionsListCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "list [WORKFLOW]", Short: "List a workflow's actions", Example: "  belay actions list 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		actions, err := a.API.GetWorkflowActions(ctx, id)
		if err != nil {
			return err
		}
		return cli.PrintList(a, *actions, []string{"ID", "TRIGGER", "TYPE", "STATE", "DOES"}, func(x wire.Action) []any {
			return []any{x.ID, x.Trigger, x.Type, actionState(x), cli.OneLine(describeAction(x))}
		})
	})
}

func actionState(x wire.Action) string {
	switch {
	case x.Executed:
		return "executed"
	case x.TriggerCount < x.RequiredTriggers:
		return fmt.Sprintf("waiting (%d/%d)", x.TriggerCount, x.RequiredTriggers)
	case x.Persistent:
		return "persistent"
	default:
		return "pending"
	}
}

func describeAction(x wire.Action) string {
	config, _ := workflow.DecodeDocument[wire.ActionConfig](x.Config) // the daemon has checked it
	if x.Type == wire.ActionScheduleNodes {
		return fmt.Sprintf("%s of scheduler %d", workflow.Count(max(config.NumAllocations, 1), "allocation"), config.SchedulerID)
	}
	return strings.Join(config.Commands, " && ")
}
