package worker

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
)

// held is what its running jobs hold. The GPUs may be their submitters', and none of the worker's own.
func (w *worker) held() *wire.Held {
	held := &wire.Held{CPUs: map[int64]int{}}
	for _, a := range w.running {
		held.GPUs = append(held.GPUs, a.GPUs...)
		held.CPUs[a.WorkflowID] += a.size.CPUs
	}
	return held
}

// freeGPUs are those of its own that no job holds.
func (w *worker) freeGPUs() []string {
	if len(w.GPUs) == 0 {
		return nil
	}
	held := w.held().GPUs
	return slices.DeleteFunc(slices.Clone(w.GPUs), func(id string) bool { return slices.Contains(held, id) })
}

// gpusFor gives the ids that the daemon has named, or else so many of the worker's own.
func (w *worker) gpusFor(assignment wire.Assignment, count int) []string {
	if assignment.GPUIDs != nil || count == 0 {
		return assignment.GPUIDs
	}
	free := w.freeGPUs()
	return free[:min(count, len(free))]
}
