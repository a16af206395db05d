package inspect

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func createCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "create FILE", Short: "Store a workflow without starting it",
		Example: "  belay workflows create sweep.yaml\n  belay workflows create sweep.yaml --dry-run",
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "only check the file, as validate does")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		if *dryRun {
			return submission.Validate(a, args[0])
		}
		created, err := submission.File(ctx, a, args[0], nil)
		if err != nil {
			return err
		}
		return printCreated(a, created.WorkflowID)
	})
}

func printCreated(a *cli.App, id int64) error {
	return a.Print(wire.Submitted{WorkflowID: id}, "Created workflow %d. Start it with `belay run %[1]d`.", id)
}

func initializeCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "initialize [WORKFLOW]", Aliases: []string{"init"}, Short: "Check a workflow's inputs, and make its jobs ready or blocked",
		Long:    "Check a workflow's inputs, and make its jobs ready or blocked. It starts no worker;\n`belay run ID` does, and initializes the workflow itself if need be.",
		Example: "  belay workflows initialize 1",
	}
	force := cmd.Flags().Bool("force", false, "go ahead although inputs are missing")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		here, err := operator.StartHere()
		if err != nil {
			return err
		}
		if err := operator.CheckInputs(ctx, a.API, id, here, *force); err != nil {
			return err
		}
		if _, err := a.API.InitializeJobs(ctx, id, client.InitializeJobsParams{OnlyUninitialized: new(true)}); err != nil {
			return err
		}
		status, err := a.API.GetWorkflowStatus(ctx, id)
		if err != nil {
			return err
		}
		return a.Print(status, "Initialized workflow %d: %d ready, %d blocked.", id, status.Jobs(workflow.Ready), status.Jobs(workflow.Blocked))
	})
}

func archiveCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "archive [WORKFLOW]", Short: "Archive a workflow: it is kept, but not listed or run", Example: "  belay workflows archive 1\n  belay workflows archive 1 --undo",
	}
	undo := cmd.Flags().Bool("undo", false, "take it out of the archive")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		find := a.FindWorkflow
		if *undo {
			find = a.FindArchived
		}
		target, err := find(ctx, args)
		if err != nil {
			return err
		}
		id := target.ID
		w, err := a.API.ArchiveWorkflow(ctx, id, wire.Archival{IsArchived: !*undo})
		if err != nil {
			return err
		}
		if *undo {
			return a.Print(w, "Took workflow %d out of the archive.", id)
		}
		return a.Print(w, "Archived workflow %d. `belay workflows list --archived` shows it.", id)
	})
}
