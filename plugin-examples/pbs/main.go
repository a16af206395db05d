// Command belay-executor-pbs runs belay's workers as OpenPBS, PBS Pro or Torque jobs.
// Start at main.go, and then read submit.go and poll.go.
package main

import (
	"cmp"
	"context"
	"fmt"
	"path/filepath"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func main() { sdk.Serve(newExecutor) }

type executor struct {
	// Dialect is pbs or torque. It cannot be detected, since the commands share their names.
	Dialect string `json:"dialect"`
	// BinDir holds qsub and the rest, if they are not on the PATH.
	BinDir  string  `json:"bin_dir"`
	Account string  `json:"account"`
	Queues  []queue `json:"queues"`
	// Directives are further #PBS lines, and Preamble is shell text that runs before the worker.
	Directives       []string `json:"directives"`
	Preamble         string   `json:"preamble"`
	Tags             []string `json:"tags"`
	MaxAllocations   int      `json:"max_allocations"`
	PollIntervalSecs float64  `json:"poll_interval_secs"`

	dir string
	// run is batch.Command.Run, or a recording in tests.
	run func(batch.Command, context.Context) (batch.Output, error)
}

// queue describes one node of a queue. The first queue is the default.
type queue struct {
	Name string `json:"name"`
	workflow.Resources
	MaxWalltime workflow.Duration `json:"max_walltime"`
	Exclusive   bool              `json:"exclusive"`
}

func newExecutor(config sdk.Config) (sdk.Executor, error) {
	e := &executor{Dialect: "pbs", dir: config.Dir, run: batch.Command.Run}
	if err := config.Decode(e); err != nil {
		return nil, err
	}
	if e.Dialect != "pbs" && !e.isTorque() {
		return nil, sdk.Never(fmt.Errorf("executors.%s.dialect is %q; use pbs or torque", config.Name, e.Dialect))
	}
	return e, nil
}

func (e *executor) isTorque() bool { return e.Dialect == "torque" }

func (e *executor) Describe(context.Context) (sdk.Info, error) {
	info := sdk.Info{
		Version: sdk.Version(), Tags: e.Tags, MaxAllocations: e.MaxAllocations,
		PollInterval: time.Duration(cmp.Or(e.PollIntervalSecs, 30) * float64(time.Second)),
	}
	for i, q := range e.Queues {
		info.Partitions = append(info.Partitions, sdk.Partition{
			Name: q.Name, Resources: q.Resources, MaxWalltime: q.MaxWalltime.Std(), Shared: !q.Exclusive, Default: i == 0,
		})
	}
	return info, nil
}

// call runs a PBS command, which hangs for as long as its server does.
func (e *executor) call(ctx context.Context, program string, args ...string) (batch.Output, error) {
	return e.run(batch.Command{Argv: append([]string{filepath.Join(e.BinDir, program)}, args...)}, ctx)
}

func (e *executor) Cancel(ctx context.Context, ref sdk.Ref) error {
	var err error
	if ref.Handle != "" {
		if _, err = e.call(ctx, "qdel", ref.Handle); err == nil {
			return nil
		}
	}
	// qdel fails for a job that has ended, and each dialect says so in its own way.
	switch statuses, pollErr := e.Poll(ctx, []sdk.Ref{ref}); {
	case pollErr != nil:
		return cmp.Or(err, pollErr)
	case statuses[0].State == sdk.Ended || statuses[0].State == sdk.Gone:
		return nil
	case ref.Handle == "" && statuses[0].Handle != "":
		return e.Cancel(ctx, sdk.Ref{Tag: ref.Tag, Handle: statuses[0].Handle})
	default:
		return cmp.Or(err, fmt.Errorf("cannot find the job named %s", ref.Tag))
	}
}
