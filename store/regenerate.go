package store

// PendingJob is a job that has yet to run, as far as planning its allocation goes.
type PendingJob struct {
	ID, ClassID int64
	// Requirements names its record.
	Requirements string
	IsBlocked    bool
}

// PendingJobs returns the workflow's uninitialized, blocked and ready jobs, and those of the others that are named.
func (r Reader) PendingJobs(workflowID int64, others []int64) ([]PendingJob, error) {
	return collect(r, func(j *PendingJob) []any { return []any{&j.ID, &j.ClassID, &j.Requirements, &j.IsBlocked} },
		`SELECT jobs.id, class_id, coalesce(r.name, 'default'), blockers > 0 FROM jobs LEFT JOIN resource_requirements r ON r.id = resource_requirements_id
		 WHERE jobs.workflow_id = ? AND (status <= 2 OR jobs.id IN (SELECT value FROM json_each(?))) ORDER BY jobs.id`, workflowID, idList(others))
}

// Foremost returns those of the jobs that depend on none of the others, however indirectly.
func (r Reader) Foremost(jobIDs []int64) ([]int64, error) {
	return collect(r, scalar[int64], `WITH RECURSIVE behind (id) AS (
			SELECT dependent_id FROM json_each(?1) job CROSS JOIN edges ON blocker_id = job.value
			UNION SELECT dependent_id FROM behind CROSS JOIN edges ON blocker_id = behind.id)
		SELECT value FROM json_each(?1) WHERE value NOT IN behind`, idList(jobIDs))
}

// SpendScheduleNodes marks a workflow's schedule_nodes actions executed.
func (tx *Tx) SpendScheduleNodes(workflowID int64) error {
	return tx.exec(`UPDATE actions SET executed_at = ? WHERE workflow_id = ? AND action_type = 'schedule_nodes' AND executed_at = 0`, tx.Now, workflowID)
}
