package store

import "github.com/uptrace/bun"

const jobNameColumn = "(SELECT name FROM jobs WHERE id = attempt.job_id) AS job_name"

// IsLastResult picks, of each job's attempts that have ended, the last.
func IsLastResult() Condition {
	return where("NOT EXISTS (SELECT 1 FROM attempts later WHERE later.job_id = attempt.job_id AND later.id > attempt.id AND later.ended_at > 0)")
}

// IsOfJobs picks the attempts of some jobs, or all if none is given. With a plain IN, SQLite would read all of the workflow's.
func IsOfJobs(ids ...int64) Condition {
	return where("attempt.id IN (SELECT id FROM attempts WHERE job_id IN (?))", bun.List(ids)).If(len(ids) > 0)
}

// Result returns an attempt that has ended, with its job's name.
func (r Reader) Result(id int64) (*Attempt, error) {
	var a Attempt
	err := r.orm.NewSelect().Model(&a).ColumnExpr("attempt.*, "+jobNameColumn).Where("id = ? AND ended_at > 0", id).Scan(r.ctx)
	return &a, orNotFound(err, "result %d", id)
}
