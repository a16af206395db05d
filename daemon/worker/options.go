package worker

import (
	"context"
	"log/slog"
	"os"

	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// envCgroup names a cgroup in which the worker may make one for each job.
const envCgroup = "BELAY_WORKER_CGROUP"

// Options say who a worker is and what it has.
type Options struct {
	Client *client.Client
	Hello  wire.Hello
	// GPUs are the ids of those in Hello.Capacity.
	GPUs []string
	// Allocation and Token are the tag and the secret of the allocation that it runs in, or "" if it was started by hand.
	Allocation, Token string
	Place             site.Place
	// StateDir, if set, is the folder for journals in the daemon's state folder. Otherwise it keeps them in workflows' output folders.
	StateDir string
	// Cgroup, if set, is a cgroup in which it may make one for each job.
	Cgroup string
	// Warnings brings the scheduler's signals that the allocation will soon end.
	Warnings <-chan os.Signal
	// MaxParallelJobs, if set, limits jobs beyond what the capacity does.
	MaxParallelJobs int
	// MaxJobs, if set, is how many jobs it takes in all.
	MaxJobs int
	Log     *slog.Logger
}

// Detect gives the options of a worker here. Its Client is nil unless an executor started it.
// The amounts of limit that are set take the place of those that it finds.
func Detect(ctx context.Context, limit workflow.Resources, log *slog.Logger) (Options, error) {
	here, err := site.Detect(ctx, limit, log)
	if err != nil {
		return Options{}, err
	}
	options := Options{
		Hello: wire.Hello{PID: os.Getpid(), Hostname: here.Hostname, Nodes: here.Nodes, Capacity: here.Capacity},
		GPUs:  here.GPUs, Place: here.Place, Token: os.Getenv(wire.EnvWorkerToken), Cgroup: os.Getenv(envCgroup), Log: log,
	}
	if options.Token == "" {
		return options, nil
	}
	options.Allocation = os.Getenv(wire.EnvAllocation)
	if options.Client, err = connect(os.Getenv(wire.EnvWorkerURLs), os.Getenv(wire.EnvWorkerCert)); err != nil {
		return Options{}, err
	}
	options.Client.Header.Set("Authorization", "Bearer "+options.Allocation+"."+options.Token)
	options.StateDir = os.Getenv(wire.EnvWorkerJournals)
	return options, nil
}
