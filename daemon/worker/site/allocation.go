package site

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Allocation is where a worker is, and what it has there.
type Allocation struct {
	Place    Place
	Hostname string
	// Nodes is how many its jobs may use, and Capacity what they have of this one.
	Nodes    int
	Capacity workflow.Resources
	// GPUs are the ids of those in Capacity.
	GPUs []string
}

// Detect finds the allocation around this process.
// The amounts of limit that are set beat the executor's, those the scheduler's, and those the machine's.
func Detect(ctx context.Context, limit workflow.Resources, log *slog.Logger) (Allocation, error) {
	began := time.Now()
	asked, err := readRequest()
	if err != nil {
		return Allocation{}, err
	}
	var a Allocation
	// One that was started beside the daemon has the daemon's variables, of a batch job that may be long over.
	place := &a.Place
	if !strings.HasPrefix(os.Getenv(wire.EnvWorkerURLs), "unix://") {
		if *place, err = findPlace(ctx); err != nil {
			log.Warn("cannot ask Slurm when the allocation ends", "error", err)
		}
	}
	if place.End.IsZero() && asked.walltime > 0 {
		place.End, place.Walltime = began.Add(asked.walltime.Std()), asked.walltime.Std()
	}
	a.GPUs = gpuIDs(*place, cmp.Or(limit.GPUs, asked.GPUs))
	machine := proc.Machine()
	a.Nodes, a.Capacity = cmp.Or(place.Nodes, asked.nodes, 1), workflow.Resources{
		CPUs:   cmp.Or(limit.CPUs, asked.CPUs, place.Granted.CPUs, machine.CPUs),
		Memory: cmp.Or(limit.Memory, asked.Memory, place.Granted.Memory, machine.Memory),
		GPUs:   len(a.GPUs),
	}
	if asked.nodes > 0 { // a worker on each node is told that it has one
		a.Nodes = min(a.Nodes, asked.nodes)
	}
	if a.Hostname = place.Node; place.Node == "" { // nodes are set aside by the scheduler's names for them
		a.Hostname, err = os.Hostname()
		return a, err
	}
	return a, nil
}

// request is what the worker's executor asked for. Unset amounts are 0, but unset GPUs are -1.
type request struct {
	workflow.Resources
	nodes    int
	walltime workflow.Duration
}

func readRequest() (request, error) {
	r := request{Resources: workflow.Resources{GPUs: -1}}
	err := errors.Join(
		fromEnv(&r.CPUs, wire.EnvWorkerCPUs, parseCount),
		fromEnv(&r.Memory, wire.EnvWorkerMemory, workflow.ParseMemory),
		fromEnv(&r.GPUs, wire.EnvWorkerGPUs, parseCount),
		fromEnv(&r.nodes, wire.EnvWorkerNodes, parseCount),
		fromEnv(&r.walltime, wire.EnvWorkerWalltime, workflow.ParseDuration),
	)
	return r, err
}

func parseCount(text string) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%q is no count", text)
	}
	return n, nil
}

func fromEnv[T any](into *T, name string, parse func(string) (T, error)) (err error) {
	if text := os.Getenv(name); text != "" {
		if *into, err = parse(text); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// gpuIDs gives the ids of n GPUs, or of all if n is -1. It counts from 0
// if more were declared than can be seen, but adds none to those of a scheduler.
func gpuIDs(place Place, n int) []string {
	visible, granted := place.gpus()
	if n < 0 || (granted && n > len(visible)) {
		return visible
	}
	if n <= len(visible) {
		return visible[:n]
	}
	ids := make([]string, n)
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	return ids
}
