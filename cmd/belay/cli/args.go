package cli

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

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

// OnWorkflow is Calling for a command whose Use line begins with [WORKFLOW]. run gets the other arguments.
func (a *App) OnWorkflow(cmd *cobra.Command, run func(ctx context.Context, id int64, rest []string) error) *cobra.Command {
	return a.OnTarget(cmd, func(ctx context.Context, target Target, rest []string) error { return run(ctx, target.ID, rest) })
}

// OnTarget is OnWorkflow for a command that needs to know how the workflow was given.
func (a *App) OnTarget(cmd *cobra.Command, run func(ctx context.Context, target Target, rest []string) error) *cobra.Command {
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		target, rest, err := a.TakeWorkflow(ctx, cmd, args)
		if err != nil {
			return err
		}
		return run(ctx, target, rest)
	})
}

// TakeWorkflow splits the arguments of a command whose Use line begins with [WORKFLOW]. Their number tells
// whether the first is the workflow, and where it cannot, SplitWorkflow does.
func (a *App) TakeWorkflow(ctx context.Context, cmd *cobra.Command, args []string) (target Target, rest []string, err error) {
	after := formsOf(cmd)[0][1:]
	required := after.required()
	switch {
	case len(args) < len(required):
		return target, nil, Missing(cmd, required[len(args):]...)
	case len(args) > after.most():
		target, err = a.FindWorkflow(ctx, args[:1])
		return target, args[1:], err
	case len(args) > len(required):
		return a.SplitWorkflow(ctx, args)
	}
	if len(args) > 0 && after[0].takes("JOB") && a.search(ctx).isOnlyWorkflow(args[0]) {
		return target, nil, Missing(cmd, required[len(required)-1])
	}
	target, err = a.FindWorkflow(ctx, nil)
	return target, args, err
}

// WorkflowFlag is the value of a flag that was released as a workflow's id, with 0 for none, and also takes its name or file.
type WorkflowFlag struct{ words []string }

func (f *WorkflowFlag) String() string { return strings.Join(f.words, "") }

// Type implements pflag.Value.
func (f *WorkflowFlag) Type() string { return "int64" }

// Set implements pflag.Value.
func (f *WorkflowFlag) Set(text string) error {
	f.words = []string{text}
	return nil
}

// Find gives the id 0 for a flag that is not set.
func (f *WorkflowFlag) Find(ctx context.Context, a *App) (Target, error) {
	if f.words == nil || f.String() == "0" {
		return Target{}, nil
	}
	return a.FindWorkflow(ctx, f.words)
}

// OrTooOld explains the error of a daemon that has taken a new route under /workflows for an id.
func OrTooOld(err error, advice string) error {
	if code := client.StatusCode(err); code == http.StatusBadRequest || code == http.StatusUnprocessableEntity {
		return BadInput("this daemon is too old %s", advice)
	}
	return err
}

// ParseID reads the id of a record, which noun names in the error.
func ParseID(text, noun string) (int64, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil || id < 1 {
		return 0, BadInput("%q is not the id of a %s; `belay %[2]ss list` shows them", text, noun)
	}
	return id, nil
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
