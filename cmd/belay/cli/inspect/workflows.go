package inspect

import (
	"context"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func workflowsListCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List workflows", Example: "  belay workflows list"}
	archived := cmd.Flags().Bool("archived", false, "list only the archived workflows")
	return a.Calling(cmd, func(ctx context.Context, _ []string) error {
		workflows, err := client.All(func(offset int64) (*wire.Page[wire.Workflow], error) {
			return a.API.ListWorkflows(ctx, client.ListWorkflowsParams{Offset: &offset, IsArchived: archived})
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, workflows, []string{"ID", "NAME", "STATUS", "USER", "CREATED"}, func(w wire.Workflow) []any {
			return []any{w.ID, w.Name, w.State, w.User, cli.LocalTime(w.Timestamp)}
		})
	})
}

func workflowsGetCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "get [WORKFLOW]", Short: "Show one workflow", Example: "  belay workflows get 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		w, err := a.API.GetWorkflow(ctx, id)
		if err != nil {
			return err
		}
		return a.PrintFields(w,
			[2]string{"Workflow", fmt.Sprintf("%d (%s)", w.ID, w.Name)},
			[2]string{"Description", w.Description},
			[2]string{"Status", string(w.State)},
			[2]string{"User", w.User},
			[2]string{"Created", cli.LocalTime(w.Timestamp)},
			[2]string{"Run", strconv.Itoa(w.RunID)},
			[2]string{"Folder", w.SubmissionDirectory},
			[2]string{"Output", w.OutputDirectory},
		)
	})
}

func workflowsDeleteCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{Use: "delete [WORKFLOW]", Short: "Delete a workflow's record; its logs stay", Example: "  belay workflows delete 1"}
	force := cmd.Flags().Bool("force", false, "cancel it first if it is running")
	return a.Destroying("Delete", cmd, func(ctx context.Context, id int64, _ []string) error {
		w, err := a.API.GetWorkflow(ctx, id)
		if err != nil {
			return err
		}
		if w.State == wire.StateRunning && !*force {
			return cli.BadInput("workflow %d is running; `belay cancel %[1]d` first, or add --force", id)
		}
		if w, err = a.API.DeleteWorkflow(ctx, id); err != nil {
			return err
		}
		return a.Print(w, "Deleted workflow %d (%s).", id, w.Name)
	})
}
