package store

import (
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Schedule is a row of schedules.
type Schedule struct {
	ID                         int64 `bun:",pk,autoincrement"`
	Name, User, Cron, TimeZone string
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

// DeleteSchedule removes a schedule. The workflows that it started stay.
func (tx *Tx) DeleteSchedule(id int64) error {
	return tx.exec(`DELETE FROM schedules WHERE id = ?`, id)
}
