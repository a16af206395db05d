package engine

import "github.com/belay-hpc/belay/store"

// RefuseOutOfTurn keeps a scheduled run, or a sub-workflow of one, from being set going beside another run of its schedule.
// It comes before the workflow is stored as active.
func (c *Change) RefuseOutOfTurn(id int64) error {
	run, err := c.Tx.Workflow(id) // as it is stored: the change's copy may be active already
	for err == nil && run.ParentID != 0 && !run.Active() {
		run, err = c.Tx.Workflow(run.ParentID)
	}
	if store.IsNotFound(err) || (err == nil && run.Active()) { // a new workflow is not to be found yet
		return nil
	}
	if err != nil {
		return err
	}
	schedule, err := c.Tx.ScheduleOf(run.ID)
	if err != nil || schedule == 0 {
		return err
	}
	otherID, err := c.Tx.RunningOfSchedule(schedule, run.ID)
	if err != nil || otherID == 0 {
		return err
	}
	const rule = "workflow %d cannot go on yet: the runs of schedule %d never overlap, and "
	if other, err := c.Tx.Workflow(otherID); err == nil && other.Active() {
		return Refuse(rule+"workflow %d is still going; try again when it has ended, which `belay watch %[3]d` waits for", id, schedule, otherID)
	}
	return Refuse(rule+"workflow %d has a sub-workflow at work, or jobs that a client has claimed or that are being stopped; try again when those have ended", id, schedule, otherID)
}
