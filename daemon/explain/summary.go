package explain

import (
	"cmp"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Summary gives a workflow's line in a list.
func Summary(read store.Reader, w *store.Workflow, counts store.Counts) (wire.WorkflowSummary, error) {
	state, err := State(read, w, counts)
	aside, asideErr := SetAside(read, w, counts)
	return wire.WorkflowSummary{
		ID: w.ID, Name: w.Name, User: w.User, State: state, Timestamp: wire.TimeOf(w.CreatedAt),
		Folder: cmp.Or(w.Launch.Dir, w.Launch.RealDir), Source: w.Source,
		TotalJobs: counts.Total() - aside, CompletedJobs: counts[workflow.Completed], AllCompleted: counts[workflow.Completed] == counts.Total()-aside,
		FailedJobs: counts[workflow.Failed] + counts[workflow.Terminated] + counts[workflow.PendingFailed],
	}, cmp.Or(err, asideErr)
}
