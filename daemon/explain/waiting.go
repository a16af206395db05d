package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func (e *Explainer) start() string { return fmt.Sprintf("`belay run %d` starts it.", e.Workflow.ID) }

func suggest(why *wire.Why, next string) {
	if !slices.Contains(why.Next, next) {
		why.Next = append(why.Next, next)
	}
}

// unclaimed says why no worker has taken a ready job of the class, and adds to why what would help.
func (e *Explainer) unclaimed(classID int64, needs workflow.Needs, why *wire.Why) (string, error) {
	w := e.Workflow
	if !w.Active() {
		suggest(why, e.start())
		return "the workflow has not been started", nil
	}
	missing, err := e.Uncovered(needs)
	if err != nil {
		return "", err
	}
	switch tags := strings.Join(missing, ","); tags {
	case "":
	case workflow.TagScript: // which every worker has
		suggest(why, fmt.Sprintf("Start a worker with `belay worker %d` before the sweeper gives up.", w.ID))
		return "no worker is left", nil
	default:
		suggest(why, fmt.Sprintf("Start a worker with `belay worker %d --tags %s` before the sweeper gives up.", w.ID, tags))
		return "no worker or executor has the tags " + tags, nil
	}
	if limit := w.Launch.MaxParallelJobs; limit > 0 && e.Status.Jobs(workflow.Running) >= limit {
		return fmt.Sprintf("--max-parallel-jobs is %d, and that many run", limit), nil
	}
	if kept := e.KeptRoom[classID]; kept != "" {
		return kept, nil
	}
	allocations, err := e.Read.LiveAllocations()
	if err != nil {
		return "", err
	}
	for _, a := range allocations {
		if a.WorkflowID == w.ID && (a.State == store.AllocationPending || a.State == store.AllocationSuspended) {
			return fmt.Sprintf("%s allocation %d is %s (%s)", a.Executor, a.ID, a.State, cmp.Or(a.Reason, "the scheduler gives no reason")), nil
		}
	}
	return e.unserved(needs, why)
}

func (e *Explainer) unserved(needs workflow.Needs, why *wire.Why) (string, error) {
	w := e.Workflow
	workers, err := e.Read.WorkersServing(w)
	fits := func(worker store.Worker) bool {
		capacity := worker.Capacity()
		if worker.AllocationID != 0 && worker.WorkflowID == 0 && w.Launch.Submitter != nil { // the local worker has its submitter's too
			capacity.GPUs = max(capacity.GPUs, len(w.Launch.Submitter.GPUs))
		}
		return capacity.Holds(needs.Resources) > 0 && needs.Nodes <= worker.Nodes && len(needs.MissingTags(worker.Tags)) == 0
	}
	switch {
	case slices.ContainsFunc(workers, fits) && len(e.Status.Notices) > 0:
		return "no worker has taken it yet", err
	case slices.ContainsFunc(workers, fits):
		return "the workers that could offer " + needs.Describe() + " are busy", err
	case w.Launch.Executor != workflow.ExecutorNone && needs.Executor == "" && (len(needs.Tags) > 0 || needs.Image != ""): // its tags choose the executor
		return "no executor has yet started a worker with its tags and " + needs.Describe(), err
	case w.Launch.Executor != workflow.ExecutorNone:
		return fmt.Sprintf("executor %s has yet to start a worker with %s", cmp.Or(needs.Executor, w.Launch.Executor), needs.Describe()), err
	}
	suggest(why, fmt.Sprintf("Start a worker with `belay worker %d` on a machine that is large enough.", w.ID))
	return "the workflow's workers are started by hand, and none that is active has " + needs.Describe(), err
}
