package store

import (
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Schedule is a row of schedules.
type Schedule struct {
	ID                         int64 `bun:",pk,autoincrement"`
	Name, User, Cron, TimeZone string
	Source                     string
	Bundle                     spec.Bundle
	// Start holds the submitter's environment, which may hold secrets.
	Start                                wire.Start `json:"-"`
	CreatedAt, LastRunAt, LastWorkflowID int64
	// LastError says why the latest run could not be started.
	LastError   string
	SkippedRuns int
}

// Schedule returns the schedule with the id.
func (r Reader) Schedule(id int64) (*Schedule, error) { return get[Schedule](r, "schedule", id) }

// Schedules returns every schedule, without its bundle.
func (r Reader) Schedules() ([]Schedule, error) {
	var schedules []Schedule
	err := r.orm.NewSelect().Model(&schedules).ExcludeColumn("bundle").Order("id").Scan(r.ctx)
	return schedules, err
}

// NoteScheduleRun records that a schedule has started a workflow.
func (tx *Tx) NoteScheduleRun(id, workflowID int64) error {
	return tx.exec(`INSERT INTO schedule_runs VALUES (?, ?)`, workflowID, id)
}

// RunningOfSchedule returns a run of the schedule, other than except, of which something may be at work, or 0. An old one may have been taken up again,
// also by a client that claims its jobs without a start, and a deleted one may still be stopping.
func (r Reader) RunningOfSchedule(id, except int64) (int64, error) {
	return first(r, scalar[int64], `WITH RECURSIVE busy (id) AS (
			SELECT id FROM workflows WHERE started_at > 0 AND ended_at = 0 AND published
			UNION SELECT id FROM workflows WHERE started_at = 0 AND ended_at = 0 AND published
				AND EXISTS (SELECT 1 FROM job_counts WHERE workflow_id = workflows.id AND status IN (3, 4) AND n > 0)
			UNION SELECT workflow_id FROM stopping
			UNION SELECT parent_id FROM busy CROSS JOIN workflows USING (id)
		) SELECT coalesce(max(id), 0) FROM busy CROSS JOIN schedule_runs ON workflow_id = id WHERE schedule_id = ? AND id != ?`, id, except)
}

// ScheduleOf returns the schedule that has started a workflow, or 0 if none has or it is removed.
func (r Reader) ScheduleOf(workflowID int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(max(id), 0) FROM schedule_runs CROSS JOIN schedules ON id = schedule_id WHERE workflow_id = ?`, workflowID)
}

// DeleteSchedule removes a schedule. The workflows that it started stay.
func (tx *Tx) DeleteSchedule(id int64) error {
	return tx.exec(`DELETE FROM schedules WHERE id = ?`, id)
}
