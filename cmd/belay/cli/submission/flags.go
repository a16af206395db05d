package submission

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Flags are the choices of the commands that start a workflow.
type Flags struct {
	workflow.Launch
	// Recover turns the recovery policy on.
	Recover bool
	// UseSchedulers sends a workflow with schedule_nodes actions to Slurm.
	UseSchedulers bool
	// Force starts a workflow although inputs are missing.
	Force bool
	// Here replaces the context of a workflow that has started before.
	Here bool
	// Resume takes up the latest workflow from the same source, and Fresh starts a new one whatever the file and the configuration say.
	Resume, Fresh bool
	// DryRun only prints what would run.
	DryRun bool
}

// AddResumeFlags is for a command that starts a file, or a one-liner.
func (l *Flags) AddResumeFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&l.Resume, "resume", false, "continue this file's latest workflow in this folder, and keep its finished work")
	cmd.Flags().BoolVar(&l.Fresh, "fresh", false, "start a new workflow, even if resuming is the default")
	cmd.MarkFlagsMutuallyExclusive("resume", "fresh")
	l.AddDryRunFlag(cmd)
}

// AddDryRunFlag is a part of AddResumeFlags.
func (l *Flags) AddDryRunFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&l.DryRun, "dry-run", false, "print what would run, and change nothing")
}

// AddHereFlag is for a command that can start a stored workflow.
func (l *Flags) AddHereFlag(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&l.Here, "here", false, "use your current folder and environment, instead of those that the workflow first started with")
}

// AddFlags adds them to a command.
func AddFlags(a *cli.App, cmd *cobra.Command) *Flags {
	l := new(Flags)
	flags := cmd.Flags()
	flags.StringVar(&l.Executor, "executor", "", "where jobs run, such as local or slurm; none waits for workers started by hand (default local)")
	flags.BoolVar(&l.Recover, "recover", false, "retry lost jobs, and raise memory and runtime when they run out")
	flags.IntVar(&l.MaxParallelJobs, "max-parallel-jobs", 0, "run at most this many of the workflow's jobs at once")
	flags.StringVarP(&l.OutputDir, "output-dir", "o", "", "the folder for logs (default output)")
	flags.StringVar(&l.Account, "account", "", "the scheduler account to charge")
	flags.StringVar(&l.Profile, "profile", "", "the site profile (default: detected)")
	flags.BoolVar(&l.Force, "force", false, "start even if an input is missing and no job writes it")
	addTorcFlags(a, cmd, l)
	cli.CompleteFlag(cmd, "executor", "local", "slurm", "docker", workflow.ExecutorNone)
	return l
}

// addTorcFlags keeps command lines that were written for Torc working. Those with no effect warn, and say what replaces them.
func addTorcFlags(a *cli.App, cmd *cobra.Command, l *Flags) {
	flags := cmd.Flags()
	for _, name := range []string{"skip-checks", "ignore-missing-data"} {
		flags.BoolVar(&l.Force, name, false, "the same as --force")
		flags.Lookup(name).Hidden = true
	}
	ignore := func(name, short, reason string) {
		flags.FuncP(name, short, reason, func(string) error {
			a.PrintWarnings([]string{"--" + name + " has no effect: " + reason})
			return nil
		})
		flags.Lookup(name).Hidden = true
	}
	for name, key := range map[string]string{"num-cpus": "cpus", "memory-gb": "memory", "num-gpus": "gpus", "label": "tags"} {
		ignore(name, "", "all workflows share this machine; set executors.local."+key+" in the configuration")
	}
	ignore("poll-interval", "p", "workers are told of jobs at once")
}

// Start gives the flags together with this command's context and settings, which the jobs get.
func (l *Flags) Start(ctx context.Context, a *cli.App) (wire.Start, error) {
	start, err := operator.StartHere()
	if err != nil {
		return start, err
	}
	dir, realDir := start.Dir, start.RealDir
	start.Launch, start.UseSchedulers, start.ReplaceContext = l.Launch, l.UseSchedulers, l.Here
	start.Dir, start.RealDir, start.OutputDir, start.Submitter = dir, realDir, workflow.EncodeBytes(l.OutputDir), inherit.Capture()
	if l.Recover {
		start.Recovery = &workflow.Recovery{Enabled: new(true)}
	}
	start.Defaults, err = a.WorkflowDefaults(ctx)
	return start, err
}

// SayWhere tells whoever has started a stored workflow that its jobs run in another folder, if they do.
func SayWhere(ctx context.Context, a *cli.App, id int64) {
	w, err := a.API.GetWorkflow(ctx, id)
	if err != nil || w.SubmissionDirectory == "" { // the start has succeeded, and must not seem to have failed
		return
	}
	here, _ := os.Stat(".")
	if there, _ := os.Stat(workflow.DecodeBytes(w.SubmissionDirectory)); here == nil || there == nil || !os.SameFile(here, there) {
		a.Warn("Workflow %d keeps its environment, and its jobs run in %s; its user can move it with `belay run %[1]d --here`.", id, term.Line(w.SubmissionDirectory))
	}
}
