package store

// SetReader is a row of set_readers. The job reads whatever is linked to the set.
type SetReader struct{ JobID, SetID int64 }

// SetsOfJobs returns the sets that the jobs read.
func (r Reader) SetsOfJobs(jobIDs []int64) ([]SetReader, error) {
	return collect(r, func(s *SetReader) []any { return []any{&s.JobID, &s.SetID} },
		`SELECT job_id, set_id FROM json_each(?) job CROSS JOIN set_readers ON job_id = job.value`, idList(jobIDs))
}

// SetsWithFile lists the sets that hold a file.
func (r Reader) SetsWithFile(fileID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT job_id FROM job_files WHERE target_id = ? AND is_output = 0 AND job_id < 0`, fileID)
}

// Begun is an attempt with the time of its start.
type Begun struct{ AttemptKey, StartedAt int64 }

// AttemptsOfSet returns the attempts of a set's readers by their starts. Each has the highest key so far.
func (r Reader) AttemptsOfSet(setID int64) ([]Begun, error) {
	return collect(r, func(b *Begun) []any { return []any{&b.AttemptKey, &b.StartedAt} }, `SELECT max(id) OVER (ORDER BY started_at), started_at
		FROM set_readers CROSS JOIN attempts USING (job_id) WHERE set_id = ? ORDER BY started_at`, setID)
}

// setsOnlyOf picks the links of the sets that no job reads but those in the list ?1.
const setsOnlyOf = `job_id IN (SELECT set_id FROM (SELECT DISTINCT set_id FROM json_each(?1) job CROSS JOIN set_readers ON job_id = job.value) own
	WHERE NOT EXISTS (SELECT 1 FROM set_readers WHERE set_id = own.set_id AND job_id NOT IN (SELECT value FROM json_each(?1))))`
