package oneliner

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/progress"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// printerGrace is how long a stop waits for the printer, which may be held up by a full pipe.
const printerGrace = 200 * time.Millisecond

// run starts the jobs as the workflow w, or resumes the one with the source, and prints their output.
func (o *options) run(ctx context.Context, a *cli.App, w spec.Workflow, jobs []job, source string) error {
	if len(jobs) == 0 {
		if a.Warn("There is nothing to run."); a.IsJSON() {
			return a.PrintJSON(report{Jobs: []jobReport{}})
		}
		return nil
	}
	bundle, err := o.bundle(w, jobs)
	if err != nil {
		return err
	}
	if err := a.Connect(true); err != nil {
		return err
	}
	stops, pipes := progress.CatchInterrupts(), make(chan os.Signal, 1)
	defer signal.Stop(stops)
	defer signal.Stop(pipes)
	signal.Notify(stops, syscall.SIGTERM)

	call, cancel := context.WithTimeout(ctx, cli.CallTimeout)
	defer cancel()
	out := a.Out
	if !o.DryRun {
		a.Out = a.Err // only the jobs write to stdout
		signal.Notify(pipes, syscall.SIGPIPE)
	}
	submitted, err := submission.StartBundle(call, a, bundle, source, o.Flags)
	if a.Out = out; err != nil || o.DryRun {
		return err
	}
	return followUntilStopped(ctx, newFollower(a, submitted.WorkflowID, jobs, workflow.Or(w.ExecutionConfig, workflow.ExecutionConfig{}).Stdio, o), stops)
}

// followUntilStopped cancels the workflow at Ctrl-C, or when nobody reads its output any more, as any command of a pipeline stops.
func followUntilStopped(ctx context.Context, f *follower, stops chan os.Signal) error {
	following, cancel := context.WithCancel(ctx)
	defer cancel()
	ended := make(chan error, 1)
	go func() { ended <- f.follow(following) }()
	cause := syscall.SIGPIPE
	select {
	case err := <-ended:
		if !errors.Is(err, syscall.EPIPE) {
			return err
		}
	case received := <-stops:
		cancel()
		cause, _ = received.(syscall.Signal) // there is no other kind
		select {
		case <-ended:
		case <-time.After(printerGrace):
		}
	}
	signal.Stop(stops) // a second Ctrl-C ends this command at once
	if err := stop(ctx, f.App, f.id); err != nil {
		return fmt.Errorf("workflow %d may still be running; stop it with `belay cancel %[1]d`: %w", f.id, err)
	}
	return cli.ExitCode(128 + cause)
}

func stop(ctx context.Context, a *cli.App, id int64) error {
	ctx, cancel := context.WithTimeout(ctx, cli.CallTimeout)
	defer cancel()
	status, err := a.API.GetWorkflowStatus(ctx, id)
	if err != nil || status.IsComplete {
		return err
	}
	if _, err = a.API.CancelWorkflow(ctx, id); err == nil {
		a.Warn("belay: stopped workflow %d. The same line with --resume runs what is left.", id)
	}
	return err
}

// printCommands writes what would run, as a script that a shell can read.
func printCommands(a *cli.App, jobs []job) error {
	if a.IsJSON() {
		type planned struct {
			JobName string `json:"job_name"`
			Command string `json:"command"`
		}
		all := make([]planned, len(jobs))
		for i, each := range jobs {
			all[i] = planned{each.name, workflow.EncodeBytes(each.command)}
		}
		return a.PrintJSON(map[string][]planned{"run": all})
	}
	out, isTerminal := bufio.NewWriter(a.Out), term.Terminal(a.Out) != nil
	for _, each := range jobs {
		if isTerminal {
			each.command = term.Text(workflow.EncodeBytes(each.command))
		}
		fmt.Fprintln(out, each.command)
	}
	return out.Flush()
}
