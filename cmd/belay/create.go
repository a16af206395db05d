package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("workflows", createCommand, initializeCommand, archiveCommand) }

func createCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "create FILE", Short: "Store a workflow without starting it", Args: cobra.ExactArgs(1),
		Example: "  belay workflows create sweep.yaml\n  belay workflows create sweep.yaml --dry-run",
	}
	dryRun := cmd.Flags().Bool("dry-run", false, "only check the file, as validate does")
	return a.calling(cmd, func(ctx context.Context, args []string) error {
		if *dryRun {
			return validateCommand(a).RunE(cmd, args)
		}
		created, err := a.submitFile(ctx, args[0], nil)
		if err != nil {
			return err
		}
		return a.printCreated(created.WorkflowID)
	})
}

func (a *app) printCreated(id int64) error {
	return a.print(wire.Submitted{WorkflowID: id}, "Created workflow %d. Start it with `belay run %[1]d`.", id)
}

func initializeCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "initialize ID", Aliases: []string{"init"}, Short: "Check a workflow's inputs, and make its jobs ready or blocked",
		Long:    "Check a workflow's inputs, and make its jobs ready or blocked. It starts no worker;\n`belay run ID` does, and initializes the workflow itself if need be.",
		Example: "  belay workflows initialize 1",
	}
	force := cmd.Flags().Bool("force", false, "go ahead although inputs are missing")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		if err := operator.CheckInputs(ctx, a.api, id, *force); err != nil {
			return err
		}
		if _, err := a.api.InitializeJobs(ctx, id, client.InitializeJobsParams{OnlyUninitialized: new(true)}); err != nil {
			return err
		}
		status, err := a.api.GetWorkflowStatus(ctx, id)
		if err != nil {
			return err
		}
		return a.print(status, "Initialized workflow %d: %d ready, %d blocked.", id, status.Jobs(workflow.Ready), status.Jobs(workflow.Blocked))
	})
}

func archiveCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "archive ID", Short: "Put a workflow away: it is kept, but not listed or run", Example: "  belay workflows archive 1\n  belay workflows archive 1 --undo",
	}
	undo := cmd.Flags().Bool("undo", false, "take it out of the archive")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		w, err := a.api.ArchiveWorkflow(ctx, id, wire.Archival{IsArchived: !*undo})
		if err != nil {
			return err
		}
		if *undo {
			return a.print(w, "Took workflow %d out of the archive.", id)
		}
		return a.print(w, "Archived workflow %d. `belay workflows list --archived` shows it.", id)
	})
}

// submitFile creates a workflow from a file, with no check of its inputs, and starts it unless start is nil.
func (a *app) submitFile(ctx context.Context, path string, start *wire.Start) (*wire.Submitted, error) {
	bundle, err := spec.Read(path)
	if err != nil {
		return nil, badInputError{err}
	}
	return a.submitBundle(ctx, bundle, start)
}
