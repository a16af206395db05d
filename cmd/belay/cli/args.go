package cli

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/client"
)

// CallTimeout bounds a command that does not follow anything.
const CallTimeout = 10 * time.Minute

// Calling makes cmd talk to the daemon, which is started if none runs.
func (a *App) Calling(cmd *cobra.Command, run func(ctx context.Context, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := a.Connect(true); err != nil {
			return err
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), CallTimeout)
		defer cancel()
		return run(ctx, args)
	}
	return cmd
}

// OnWorkflow is Calling for a command whose first argument is a workflow's id. run gets the other arguments.
func (a *App) OnWorkflow(cmd *cobra.Command, run func(ctx context.Context, id int64, rest []string) error) *cobra.Command {
	if cmd.ValidArgsFunction = a.CompleteWorkflow; cmd.Args == nil {
		cmd.Args = cobra.ExactArgs(1)
	}
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		target, err := a.FindWorkflow(ctx, args[:1])
		if err != nil {
			return err
		}
		return run(ctx, target.ID, args[1:])
	})
}

// ParseID reads the id of a record, which noun names in the error.
func ParseID(text, noun string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id < 1 {
		return 0, BadInput("%q is not the id of a %s; `belay %[2]ss list` shows them", text, noun)
	}
	return id, nil
}

// CompleteWorkflow offers workflow ids for the first argument. It never starts a daemon.
func (a *App) CompleteWorkflow(cmd *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
	ctx, cancel := context.WithTimeout(cmd.Context(), time.Second)
	defer cancel()
	var choices []cobra.Completion
	if len(args) == 0 && a.Connect(false) == nil {
		if page, err := a.API.ListWorkflows(ctx, client.ListWorkflowsParams{}); err == nil {
			for _, w := range page.Items {
				choices = append(choices, fmt.Sprintf("%d\t%s", w.ID, term.Line(w.Name)))
			}
		}
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}

// CompleteFlag offers the choices to a shell that completes the flag.
func CompleteFlag(cmd *cobra.Command, flag string, choices ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}

// Optional is nil for a flag that was left at its zero value.
func Optional[T comparable](value T) *T {
	if value == *new(T) {
		return nil
	}
	return &value
}

// ParseAmount reads a flag that is unset or above 0.
func ParseAmount[T ~int64](into *T, flag, text string, parse func(string) (T, error)) (err error) {
	if text == "" {
		return nil
	}
	if *into, err = parse(text); err != nil {
		return BadInput("%s: %w", flag, err)
	}
	if *into <= 0 {
		return BadInput("%s must be above 0", flag)
	}
	return nil
}
