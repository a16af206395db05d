package worker

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strconv"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Detect gives the options of a worker here. Its Client is nil unless an executor started it.
// The amounts of limit that are set beat those of the allocation or the machine.
func Detect(limit workflow.Resources) (Options, error) {
	capacity, err := allocatedCapacity()
	if err != nil {
		return Options{}, err
	}
	capacity = workflow.Resources{
		CPUs: cmp.Or(limit.CPUs, capacity.CPUs), Memory: cmp.Or(limit.Memory, capacity.Memory), GPUs: cmp.Or(limit.GPUs, capacity.GPUs),
	}
	hostname, err := os.Hostname()
	if err != nil {
		return Options{}, err
	}
	options := Options{Hello: wire.Hello{Hostname: hostname, PID: os.Getpid(), Capacity: capacity, Nodes: 1}, GPUs: gpuIDs(capacity.GPUs)}
	if token := os.Getenv(wire.EnvWorkerToken); token != "" {
		options.Allocation = os.Getenv(wire.EnvAllocation)
		if options.Client, err = connect(os.Getenv(wire.EnvWorkerURLs), os.Getenv(wire.EnvWorkerCert)); err != nil {
			return Options{}, err
		}
		options.Client.Header.Set("Authorization", "Bearer "+options.Allocation+"."+token)
	}
	return options, nil
}

func allocatedCapacity() (workflow.Resources, error) {
	capacity := proc.Machine()
	return capacity, errors.Join(
		fromEnv(&capacity.CPUs, wire.EnvWorkerCPUs, strconv.Atoi),
		fromEnv(&capacity.Memory, wire.EnvWorkerMemory, workflow.ParseMemory),
		fromEnv(&capacity.GPUs, wire.EnvWorkerGPUs, strconv.Atoi),
	)
}

func fromEnv[T any](into *T, name string, parse func(string) (T, error)) (err error) {
	if text := os.Getenv(name); text != "" {
		if *into, err = parse(text); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// gpuIDs gives the ids of the visible GPUs, or counts from 0 if more were declared than can be seen.
func gpuIDs(n int) []string {
	if visible := proc.GPUs(); len(visible) >= n {
		return visible[:n]
	}
	ids := make([]string, n)
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	return ids
}
