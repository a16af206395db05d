package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() {
	register("", group("actions", "List what workflows do when their triggers fire"))
	register("actions", actionsListCommand)
}

func actionsListCommand(a *app) *cobra.Command {
	return a.onWorkflow(&cobra.Command{
		Use: "list ID", Short: "List a workflow's actions", Example: "  belay actions list 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		actions, err := a.api.GetWorkflowActions(ctx, id)
		if err != nil {
			return err
		}
		return printList(a, *actions, []string{"ID", "TRIGGER", "TYPE", "STATE", "DOES"}, func(x wire.Action) []any {
			return []any{x.ID, x.Trigger, x.Type, actionState(x), shorten(describeAction(x))}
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
