package engine

import (
	"errors"

	"github.com/belay-hpc/belay/daemon/paths"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// noteRemains keeps track of outputs that may be half written, so that no later attempt passes them off as its own.
func (c *Change) noteRemains(w *store.Workflow, a *store.Attempt) error {
	if a.Cause == workflow.CauseUnmatched || a.Cause == workflow.CauseOK {
		return nil
	}
	return errors.Join(c.Tx.SuspectRemains(a), paths.RecordRemains(c.Tx, w, a.JobID))
}

// StampRemains replaces that suspicion by what has been seen.
func (c *Change) StampRemains(workflowID, jobID int64, stamps map[string]string) error {
	w, err := c.Workflow(workflowID)
	if err != nil {
		return err
	}
	return errors.Join(c.Tx.StampRemains(jobID, stamps), paths.RecordRemains(c.Tx, w, jobID))
}

// forgetRemains is for jobs that have succeeded. What one has made despite a failure upstream is suspect in turn.
func (c *Change) forgetRemains(workflowID int64, jobIDs []int64) error {
	w, err := c.Workflow(workflowID)
	if err != nil || len(jobIDs) == 0 {
		return err
	}
	changed, err := c.Tx.ForgetRemains(w.ID, jobIDs)
	if err == nil && changed > 0 {
		err = paths.RecordRemains(c.Tx, w, jobIDs...)
	}
	return errors.Join(err, c.suspectChildren(w, jobIDs, true))
}

// suspectStale is for jobs that have run on inputs which are now made again.
func (c *Change) suspectStale(w *store.Workflow, jobIDs []int64) error {
	return errors.Join(c.Tx.SuspectStale(jobIDs), paths.RecordRemains(c.Tx, w, jobIDs...))
}

// suspectChildren does so for the jobs of their sub-workflows, whose namesakes in the next ones inherit it.
func (c *Change) suspectChildren(w *store.Workflow, jobIDs []int64, onlyDespiteFailure bool) error {
	if !w.HasChildren {
		return nil
	}
	below, err := c.Tx.CompletedBelow(jobIDs, onlyDespiteFailure)
	for id, jobs := range below {
		if child, findErr := c.Workflow(id); findErr == nil {
			err = errors.Join(err, c.suspectStale(child, jobs))
		} else if !store.IsNotFound(findErr) {
			return findErr
		}
	}
	return err
}
