package main

import (
	"context"
	"fmt"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("", runCommand, submitCommand) }

// launchFlags are the choices of the commands that start a workflow.
type launchFlags struct {
	workflow.Launch
	recover bool
	// useSchedulers sends a workflow with schedule_nodes actions to Slurm.
	useSchedulers bool
	// force starts a workflow although inputs are missing.
	force bool
}

func addLaunchFlags(cmd *cobra.Command) *launchFlags {
	l := new(launchFlags)
	flags := cmd.Flags()
	flags.StringVar(&l.Executor, "executor", "", "who starts the workers; none waits for workers started by hand (default local)")
	flags.BoolVar(&l.recover, "recover", false, "retry lost jobs, and raise memory and runtime when they run out")
	flags.IntVar(&l.MaxParallelJobs, "max-parallel-jobs", 0, "run at most this many of the workflow's jobs at once")
	flags.StringVarP(&l.OutputDir, "output-dir", "o", "", "the folder for logs (default output)")
	flags.StringVar(&l.Account, "account", "", "the scheduler account to charge")
	flags.StringVar(&l.Profile, "profile", "", "the site profile (default: detected)")
	flags.BoolVar(&l.force, "force", false, "start although inputs that no job produces are missing")
	addTorcFlags(cmd, l)
	completeFlag(cmd, "executor", "local", "slurm", "docker", workflow.ExecutorNone)
	return l
}

// addTorcFlags keeps command lines that were written for Torc working. Those with no effect warn, and say what replaces them.
func addTorcFlags(cmd *cobra.Command, l *launchFlags) {
	flags := cmd.Flags()
	for _, name := range []string{"skip-checks", "ignore-missing-data"} {
		flags.BoolVar(&l.force, name, false, "the same as --force")
		flags.Lookup(name).Hidden = true
	}
	ignore := func(name, short, reason string) {
		flags.FuncP(name, short, reason, func(string) error {
			printWarnings([]string{"--" + name + " has no effect: " + reason})
			return nil
		})
		flags.Lookup(name).Hidden = true
	}
	for name, key := range map[string]string{"num-cpus": "cpus", "memory-gb": "memory", "num-gpus": "gpus", "label": "tags"} {
		ignore(name, "", "all workflows share this machine; set executors.local."+key+" in the configuration")
	}
	ignore("poll-interval", "p", "workers are told of jobs at once")
}

// start gives the flags together with this command's folder and environment, which the jobs get.
func (l *launchFlags) start() (start wire.Start, err error) {
	start = wire.Start{Launch: l.Launch, Environment: os.Environ(), UseSchedulers: l.useSchedulers}
	if l.recover {
		start.Recovery = &workflow.Recovery{Enabled: new(true)}
	}
	start.Dir, err = os.Getwd()
	return start, err
}

func runCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "run FILE|ID", Short: "Start a workflow and follow it to its end", Args: cobra.ExactArgs(1),
		Long: `Start a workflow and follow it to its end. It runs on if you leave.

Exits 0 if every job completed, 1 if not, 2 for bad input, and 3 if only
pending_failed jobs hold the workflow up.`,
		Example: "  belay run examples/diamond.yaml\n  belay run sweep.yaml --recover --max-parallel-jobs 4",
	}
	flags := addLaunchFlags(cmd)
	return a.calling(cmd, func(ctx context.Context, args []string) error {
		interrupts := catchInterrupts()
		submitted, err := a.submit(ctx, args[0], flags)
		if err != nil {
			return err
		}
		return newFollower(a, submitted.WorkflowID, false).follow(cmd.Context(), interrupts)
	})
}

func submitCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "submit FILE|ID", Short: "Start a workflow and return at once", Args: cobra.ExactArgs(1),
		Long:    "Start a workflow and return at once. One with schedule_nodes actions\ngoes to Slurm, unless it or --executor names another executor.",
		Example: "  belay submit sweep.yaml --recover\n  belay -f json submit sweep.yaml --executor none",
	}
	flags := addLaunchFlags(cmd)
	flags.useSchedulers = true
	return a.calling(cmd, func(ctx context.Context, args []string) error {
		submitted, err := a.submit(ctx, args[0], flags)
		if err != nil {
			return err
		}
		return a.printStarted(submitted.WorkflowID)
	})
}

func (a *app) printStarted(id int64) error {
	return a.print(wire.Submitted{WorkflowID: id}, "Started workflow %d. Follow it with `belay watch %[1]d`.", id)
}

// submit starts the workflow in a file, or the stored one with an id.
func (a *app) submit(ctx context.Context, fileOrID string, flags *launchFlags) (*wire.Submitted, error) {
	start, err := flags.start()
	if err != nil {
		return nil, err
	}
	if id, err := strconv.ParseInt(fileOrID, 10, 64); err == nil {
		if err := operator.CheckInputs(ctx, a.api, id, flags.force); err != nil {
			return nil, err
		}
		return a.api.StartWorkflow(ctx, id, start)
	}
	bundle, w, err := spec.ReadWorkflow(fileOrID)
	if err != nil {
		return nil, badInputError{err}
	}
	if err := operator.CheckFileInputs(&bundle, w, flags.force); err != nil {
		return nil, err
	}
	return a.submitBundle(ctx, bundle, &start)
}

// submitBundle creates a workflow from a file, and starts it unless start is nil.
func (a *app) submitBundle(ctx context.Context, bundle spec.Bundle, start *wire.Start) (*wire.Submitted, error) {
	submitted, err := a.api.SubmitWorkflow(ctx, wire.Submission{Bundle: bundle, Start: start})
	if err != nil {
		return nil, err
	}
	printWarnings(submitted.Warnings)
	return submitted, nil
}

func printWarnings(warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(os.Stderr, "warning:", term.Line(warning))
	}
}
