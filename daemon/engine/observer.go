package engine

import (
	"context"

	"github.com/belay-hpc/belay/store"
)

// Observer is how the parts above the engine take part in its changes. The engine knows none of them.
// Those that get a Change are a part of it, and an error undoes it.
type Observer interface {
	// Collect comes before a change that may stop jobs of the workflow. It stores the results that workers have on disk.
	Collect(ctx context.Context, workflowID int64) error
	// AttemptEnded follows the verdict on an attempt.
	AttemptEnded(c *Change, w *store.Workflow, a *store.Attempt) error
	// WorkflowMoved follows any change to a workflow's jobs. While it says isBusy, the workflow does not end.
	WorkflowMoved(c *Change, w *store.Workflow, counts store.Counts) (isBusy bool, err error)
	// WorkflowEnding may begin stages that the workflow's end waits for.
	WorkflowEnding(c *Change, w *store.Workflow) error
	// WorkflowEnded is called once for each end.
	WorkflowEnded(c *Change, w *store.Workflow, counts store.Counts) error
	// RunClosing comes before the actions of a workflow are rearmed for a new run.
	RunClosing(c *Change, w *store.Workflow) error
	// Committed follows the commit. It must not wait.
	Committed(News)
}

// News is what a change has for workers, and for those who count.
type News struct {
	Ended []*store.Attempt
	// Workers have something to be told. IsForAll says that any worker may.
	Workers  []int64
	IsForAll bool
	// HasWork says that a job may be there to take.
	HasWork bool
}
