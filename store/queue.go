package store

// The queries here find jobs for a worker's queue.

// Awaited lists those of the jobs that have a dependent with at most so many unfinished blockers.
func (r Reader) Awaited(jobIDs []int64, blockers int) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT value FROM json_each(?) listed WHERE EXISTS (
		SELECT 1 FROM edges LEFT JOIN jobs ON jobs.id = dependent_id LEFT JOIN barriers ON barriers.id = -dependent_id
		WHERE blocker_id = listed.value AND coalesce(jobs.blockers, barriers.blockers) <= ?)`, idList(jobIDs), blockers)
}

// Successors follows a chain from a job: each is the only dependent of the one before, waits for nothing else, and is of the class.
func (r Reader) Successors(jobID, classID int64, limit int) ([]Runnable, error) {
	return collect(r, runnableFields, `WITH RECURSIVE chain (link, place) AS (
			SELECT ?1, 0
			UNION ALL
			SELECT id, place + 1 FROM chain CROSS JOIN jobs ON id = (SELECT min(dependent_id) FROM edges WHERE blocker_id = link)
			WHERE id = (SELECT max(dependent_id) FROM edges WHERE blocker_id = link)
			AND place < ?3 AND +class_id = ?2 AND +status = 1 AND blockers = 1 AND failed_blockers = 0 AND `+isNotStopping+`
		) SELECT `+runnableColumns+` FROM chain CROSS JOIN jobs ON id = link WHERE place > 0 ORDER BY place`, jobID, classID, limit)
}

// NodesByID returns the jobs with the ids.
func (r Reader) NodesByID(ids []int64) ([]Node, error) {
	return collect(r, nodeFields,
		`SELECT jobs.id, blockers, failed_blockers, status, cancel_on_failure FROM json_each(?) listed CROSS JOIN jobs ON jobs.id = listed.value`, idList(ids))
}

// HasQueuedAttempts reports whether any worker has a queue.
func (r Reader) HasQueuedAttempts() (bool, error) {
	return first(r, scalar[bool], `SELECT EXISTS (SELECT 1 FROM attempts INDEXED BY attempts_open WHERE ended_at = 0 AND status = 3)`)
}

// Blocking lists those of the jobs whose first dependent is a blocked job.
func (r Reader) Blocking(jobIDs []int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT value FROM json_each(?) listed
		CROSS JOIN jobs ON jobs.id = (SELECT min(dependent_id) FROM edges WHERE blocker_id = listed.value) WHERE +status = 1`, idList(jobIDs))
}
