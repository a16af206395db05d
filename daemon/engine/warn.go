package engine

import (
	"cmp"
	"fmt"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Warn tells of a success that may not be what it seems, also in the workflows above. A routine one is only put on record.
func (c *Change) Warn(a store.Attempt, isRoutine bool) error {
	severity := wire.SeverityWarning
	if isRoutine {
		severity = wire.SeverityInfo
	}
	message := a.JobName + " completed, but " + a.Detail
	for id, jobID := a.WorkflowID, a.JobID; id != 0; jobID = 0 {
		w, err := c.Workflow(id)
		if store.IsNotFound(err) {
			return nil
		}
		if err = cmp.Or(err, c.Note(id, jobID, "job_warning", severity, "%s", message)); err != nil {
			return err
		}
		if id == a.WorkflowID {
			message = fmt.Sprintf("in sub-workflow %d (%s), %s", w.ID, w.Name, message)
		}
		id = w.ParentID
	}
	return nil
}
