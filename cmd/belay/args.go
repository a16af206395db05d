package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/client"
)

// callTimeout bounds a command that does not follow anything.
const callTimeout = 10 * time.Minute

// calling makes cmd talk to the daemon, which is started if none runs.
func (a *app) calling(cmd *cobra.Command, run func(ctx context.Context, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := a.connect(true); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), callTimeout)
		defer cancel()
		return run(ctx, args)
	}
	return cmd
}

// onWorkflow is calling for a command whose first argument is a workflow's id. run gets the other arguments.
func (a *app) onWorkflow(cmd *cobra.Command, run func(ctx context.Context, id int64, rest []string) error) *cobra.Command {
	if cmd.ValidArgsFunction = a.completeWorkflow; cmd.Args == nil {
		cmd.Args = cobra.ExactArgs(1)
	}
	return a.calling(cmd, func(ctx context.Context, args []string) error {
		id, err := parseID(args[0], "workflow")
		if err != nil {
			return err
		}
		return run(ctx, id, args[1:])
	})
}

func parseID(text, noun string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id < 1 {
		return 0, badInput("%q is not the id of a %s; `belay %[2]ss list` shows them", text, noun)
	}
	return id, nil
}

// completeWorkflow offers workflow ids for the first argument. It never starts a daemon.
func (a *app) completeWorkflow(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
	defer cancel()
	var choices []cobra.Completion
	if len(args) == 0 && a.connect(false) == nil {
		if page, err := a.api.ListWorkflows(ctx, client.ListWorkflowsParams{}); err == nil {
			for _, w := range page.Items {
				choices = append(choices, fmt.Sprintf("%d\t%s", w.ID, term.Line(w.Name)))
			}
		}
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}

func completeFlag(cmd *cobra.Command, flag string, choices ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}

// optional is nil for a flag that was left at its zero value.
func optional[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}
