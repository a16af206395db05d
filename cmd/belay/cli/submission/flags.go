package submission

import (
	"os"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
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
}

// AddFlags adds them to a command.
func AddFlags(a *cli.App, cmd *cobra.Command) *Flags {
	l := new(Flags)
	flags := cmd.Flags()
	flags.StringVar(&l.Executor, "executor", "", "who starts the workers; none waits for workers started by hand (default local)")
	flags.BoolVar(&l.Recover, "recover", false, "retry lost jobs, and raise memory and runtime when they run out")
	flags.IntVar(&l.MaxParallelJobs, "max-parallel-jobs", 0, "run at most this many of the workflow's jobs at once")
	flags.StringVarP(&l.OutputDir, "output-dir", "o", "", "the folder for logs (default output)")
	flags.StringVar(&l.Account, "account", "", "the scheduler account to charge")
	flags.StringVar(&l.Profile, "profile", "", "the site profile (default: detected)")
	flags.BoolVar(&l.Force, "force", false, "start although inputs that no job produces are missing")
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

// Start gives the flags together with this command's folder and environment, which the jobs get.
func (l *Flags) Start() (start wire.Start, err error) {
	start = wire.Start{Launch: l.Launch, Environment: os.Environ(), UseSchedulers: l.UseSchedulers}
	if l.Recover {
		start.Recovery = &workflow.Recovery{Enabled: new(true)}
	}
	start.Dir, err = os.Getwd()
	return start, err
}
