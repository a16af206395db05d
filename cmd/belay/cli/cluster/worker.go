package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"runtime/debug"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/threads"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/worker"
	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// workerThreads are for what a worker waits on besides its jobs: the meter, the journal, the spool, its log and the API of jobs.
const workerThreads = 5

type workerFlags struct {
	limit           workflow.Resources
	tags            []string
	maxParallelJobs int
	maxJobs         int
}

// Worker is `belay worker`.
func Worker(a *cli.App) *cobra.Command {
	var f workerFlags
	cmd := &cobra.Command{
		Use: "worker [WORKFLOW]", Short: "Run jobs on this machine",
		Long: `Run jobs on this machine. Executors start workers by themselves; start one by hand
for a workflow on --executor none. With WORKFLOW it serves that one and exits at its
end; without, it serves all your workflows until it is stopped.`,
		Example: "  belay worker 1\n  belay worker --tags gpu,scratch --num-cpus 8",
		RunE: func(cmd *cobra.Command, args []string) error {
			if min(f.limit.CPUs, f.limit.GPUs, f.maxParallelJobs, f.maxJobs) < 0 {
				return cli.AsBadInput(errors.New("--num-cpus, --num-gpus, --max-parallel-jobs and --max-jobs cannot be negative"))
			}
			if worker.IsSupervised() {
				return work(cmd.Context(), a, f, args)
			}
			inherit.SealFiles()
			inherit.UnblockSignals()
			if err := ensureDaemon(cmd.Context(), a); err != nil {
				return err
			}
			runtime.GOMAXPROCS(1)
			proc.ReserveThreads(1)
			code, err := worker.Supervise(cmd.Context())
			if err == nil && code != 0 {
				return cli.ExitCode(code)
			}
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&f.tags, "tags", nil, "the worker's tags (default worker.tags)")
	flags.IntVar(&f.limit.CPUs, "num-cpus", 0, "CPUs to fill (default all)")
	flags.TextVar(&f.limit.Memory, "memory", workflow.Memory(0), "memory to fill, such as 16g; 0 is all")
	flags.IntVar(&f.limit.GPUs, "num-gpus", 0, "GPUs to fill (default all)")
	flags.IntVar(&f.maxParallelJobs, "max-parallel-jobs", 0, "run at most this many jobs at once")
	flags.IntVar(&f.maxJobs, "max-jobs", 0, "take this many jobs in all, then leave")
	return cli.WithoutLatest(cmd)
}

func work(ctx context.Context, a *cli.App, f workerFlags, args []string) error {
	threads.Spare()
	proc.ReserveThreads(job.Threads + workerThreads)
	debug.SetGCPercent(400) // its heap is a few megabytes, which would else be collected after every few hundred jobs
	stops := []os.Signal{syscall.SIGTERM, syscall.SIGINT}
	if !signal.Ignored(syscall.SIGHUP) {
		stops = append(stops, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(ctx, stops...)
	defer stop()
	warnings := make(chan os.Signal, 1)
	signal.Notify(warnings, site.WarningSignals()...)
	defer signal.Stop(warnings)
	inherit.SealIgnoredSignals()
	ctx, release := worker.WithSupervisor(ctx)
	defer release()
	options, err := worker.Detect(ctx, f.limit, a.NewLogger(a.Err, slog.LevelInfo))
	if err != nil {
		return err
	}
	options.Hello.Tags, options.MaxParallelJobs, options.MaxJobs, options.Warnings = f.tags, f.maxParallelJobs, f.maxJobs, warnings
	if options.Client == nil {
		if err := prepareHandStarted(ctx, a, &options, args); err != nil {
			return err
		}
	}
	return worker.Run(ctx, options)
}

func prepareHandStarted(ctx context.Context, a *cli.App, options *worker.Options, args []string) error {
	settings, err := a.Config()
	if err != nil {
		return err
	}
	if options.Hello.Tags == nil {
		options.Hello.Tags = settings.Worker.Tags
	}
	if home, err := config.FindHome(); err == nil && !a.IsRemote() {
		options.StateDir = home.Journals()
	}
	if cpus := options.Hello.Capacity.CPUs; options.MaxParallelJobs > cpus {
		a.PrintWarnings([]string{fmt.Sprintf("each job takes a CPU, so at most %d will run at once, not %d; --num-cpus %[2]d lifts that", cpus, options.MaxParallelJobs)})
	}
	err = a.Connect(false)
	if options.Client = a.API; err != nil || len(args) == 0 {
		return err
	}
	target, err := a.FindWorkflow(ctx, args)
	options.Hello.WorkflowID = target.ID
	return err
}

// ensureDaemon starts the user's daemon for a worker started by hand. It does so from a process
// that then exits, because the supervisor kills all its descendants when the worker ends.
func ensureDaemon(ctx context.Context, a *cli.App) error {
	if os.Getenv(wire.EnvWorkerToken) != "" || a.IsRemote() {
		return nil
	}
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	start := exec.CommandContext(ctx, binary, "daemon", "status", "--config="+a.ConfigPath)
	start.Stderr = a.Err
	if err := start.Run(); err != nil && start.ProcessState != nil {
		return cli.ExitCode(start.ProcessState.ExitCode())
	} else if err != nil {
		return err
	}
	return nil
}
