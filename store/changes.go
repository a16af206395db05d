package store

import (
	"cmp"
	"fmt"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
)

// StaleJob is a job with the name of what makes it run again.
type StaleJob struct {
	JobID  int64
	Detail string
}

func staleFields(c *StaleJob) []any { return []any{&c.JobID, &c.Detail} }

// childBegan is the attempt with which a job's sub-workflow began, if that may yet be taken up again. Its results outlast a retry or a reset.
const childBegan = `iif(jobs.options -> 'workflow' IS NULL, NULL, (SELECT min(attempt_key) FROM children WHERE workflow_id = jobs.workflow_id AND job_id = jobs.id
	AND NOT is_spent AND child_id = (SELECT max(child_id) FROM children WHERE workflow_id = jobs.workflow_id AND job_id = jobs.id)))`

const (
	hasRun = `(jobs.status > 3 OR ` + childBegan + ` IS NOT NULL) AND jobs.status != 9`
	// lastBegan is the job's last attempt, or the one with which its sub-workflow began.
	lastBegan = `coalesce(` + childBegan + `, (SELECT max(id) FROM attempts WHERE job_id = jobs.id))`
)

// sawOld holds if the job has run, and the change c is the first since it began.
const sawOld = hasRun + ` AND c.after_attempt = (
	SELECT min(after_attempt) FROM input_changes WHERE workflow_id = c.workflow_id AND kind = c.kind AND target_id = c.target_id
	AND after_attempt >= ` + lastBegan + `)`

// RedefinedJobs lists the jobs whose command, invocation script or env is not the one that they ran with.
func (r Reader) RedefinedJobs(workflowID int64) ([]StaleJob, error) {
	return collect(r, staleFields, `SELECT jobs.id, '' FROM input_changes c CROSS JOIN jobs ON jobs.id = c.target_id
		WHERE c.workflow_id = ? AND kind = 'job' AND `+sawOld+` AND c.old != (SELECT definition FROM job_definitions d WHERE d.id = jobs.id)`, workflowID)
}

// FileTime is a file's new time, or nil for one that is gone.
type FileTime struct {
	ID    int64
	Mtime *float64
	Old   *float64 `json:"-"`
	// LastReader is set for a file whose earlier time is unknown: the last attempt that began before it was written.
	LastReader int64 `json:",omitempty"`
}

// OldInput says that an input of a job or set was not what it is now for the attempts above After, up to Last.
type OldInput struct {
	ReaderID, After, Last int64
	Name                  string
}

func oldInputFields(o *OldInput) []any { return []any{&o.ReaderID, &o.After, &o.Last, &o.Name} }

// oldSpans gives the attempts that saw each target as it no longer is, from changes that say whether theirs is_old. Changes that follow
// each other make one span, or a target with many writers would have each of its readers listed once for each.
const oldSpans = `(SELECT target_id, min(after) AS after, max(after_attempt) AS after_attempt FROM (
		SELECT *, sum(NOT is_old) OVER (PARTITION BY target_id ORDER BY after_attempt) AS run FROM (
			SELECT *, lag(after_attempt, 1, 0) OVER (PARTITION BY target_id ORDER BY after_attempt, rank) AS after FROM changes
		) WHERE after < after_attempt
	) WHERE is_old GROUP BY target_id, run)`

// OldFiles lists what is old among the input files, by file, were the times stored.
func (r Reader) OldFiles(workflowID int64, times []FileTime) ([]OldInput, error) {
	rows := make([][4]*float64, len(times))
	for i, t := range times {
		rows[i] = [4]*float64{new(float64(t.ID)), t.Mtime, t.Old, new(float64(t.LastReader))}
	}
	// A change that is stored beats the one that storing a time would add.
	return collect(r, oldInputFields, fmt.Sprintf(`WITH seen (id, mtime, old, last_reader) AS MATERIALIZED (
			SELECT CAST(value ->> 0 AS INTEGER), value ->> 1, value ->> 2, CAST(value ->> 3 AS INTEGER) FROM json_each(?2)
		), history (target_id, mtime, old, after_attempt, rank) AS (
			SELECT id, mtime, coalesce(old, 0), iif(old IS NULL, last_reader, (SELECT coalesce(max(id), 0) FROM attempts)), 1 FROM seen
			UNION ALL SELECT id, mtime, c.old, after_attempt, 0 FROM seen CROSS JOIN input_changes c ON workflow_id = ?1 AND kind = 'file' AND target_id = id
			UNION ALL SELECT id, st_mtime, old, after_attempt, 0 FROM input_changes CROSS JOIN files ON files.id = target_id
			WHERE input_changes.workflow_id = ?1 AND kind = 'file' AND id NOT IN (SELECT id FROM seen)
		), changes AS (SELECT target_id, after_attempt, rank, coalesce(abs(mtime - old) > %v, 0) AS is_old FROM history)
		SELECT job_id, after, after_attempt, path FROM `+oldSpans+` c
		CROSS JOIN files ON files.id = c.target_id CROSS JOIN job_files link ON link.target_id = files.id AND is_output = 0
		ORDER BY files.id`, wire.MtimeTolerance), workflowID, cmp.Or(string(Document(rows)), "[]"))
}

// OldData lists what is old among the user data that jobs read.
func (r Reader) OldData(workflowID int64) ([]OldInput, error) {
	return collect(r, oldInputFields, `WITH changes AS (
			SELECT target_id, after_attempt, 0 AS rank, json(CAST(data AS TEXT)) IS NOT json(CAST(old AS TEXT)) AS is_old
			FROM input_changes c CROSS JOIN user_data target ON target.id = c.target_id WHERE c.workflow_id = ? AND kind = 'user_data'
		) SELECT job_id, after, after_attempt, name FROM `+oldSpans+` c
		CROSS JOIN user_data target ON target.id = c.target_id CROSS JOIN job_user_data link ON link.target_id = target.id AND is_output = 0
		ORDER BY target.id`, workflowID)
}

// Reading is a job that has run, with the attempt that saw its inputs. ReaderID is its own id or that of a set.
type Reading struct{ ReaderID, JobID, AttemptKey int64 }

// Readings returns those of the jobs, and of the sets' readers, by attempt.
func (r Reader) Readings(readerIDs []int64) ([]Reading, error) {
	return collect(r, func(g *Reading) []any { return []any{&g.ReaderID, &g.JobID, &g.AttemptKey} }, `SELECT listed.value, jobs.id, coalesce(`+lastBegan+`, 0)
		FROM json_each(?) listed LEFT JOIN set_readers reader ON set_id = listed.value CROSS JOIN jobs ON jobs.id = coalesce(reader.job_id, listed.value)
		WHERE `+hasRun+` ORDER BY 3`, idList(readerIDs))
}

// WritersOfLostData lists the completed jobs whose user data has been cleared.
func (r Reader) WritersOfLostData(workflowID int64) ([]StaleJob, error) {
	return collect(r, staleFields, `SELECT jobs.id, target.name FROM input_changes c
		CROSS JOIN user_data target ON target.id = c.target_id AND data IS NULL
		CROSS JOIN job_user_data link ON link.target_id = target.id AND is_output = 1 CROSS JOIN jobs ON jobs.id = job_id AND +status = 5
		WHERE c.workflow_id = ? AND kind = 'user_data' AND c.old IS NOT NULL
		AND c.after_attempt >= (SELECT max(id) FROM attempts WHERE job_id = jobs.id)`, workflowID)
}

// WritersOfFiles lists the completed jobs that wrote one of the files.
func (r Reader) WritersOfFiles(fileIDs []int64) ([]StaleJob, error) {
	return collect(r, staleFields, `SELECT job_id, files.path FROM json_each(?) file CROSS JOIN files ON files.id = file.value
		CROSS JOIN job_files ON target_id = files.id AND is_output = 1 CROSS JOIN jobs ON jobs.id = job_id AND +status = 5`, idList(fileIDs))
}

// SetFileTime stores a file's time, or nil for one that is gone.
func (tx *Tx) SetFileTime(id int64, mtime *float64) error {
	return tx.exec(`UPDATE files SET st_mtime = ? WHERE id = ?`, mtime, id)
}

// SetOutputTimes stores the times of the job's outputs, which are given by their paths.
func (tx *Tx) SetOutputTimes(jobID int64, times map[string]float64) error {
	if len(times) == 0 {
		return nil
	}
	outputs, err := collect(tx.Reader, func(f *wire.File) []any { return []any{&f.ID, &f.Path} },
		`SELECT id, path FROM job_files CROSS JOIN files ON files.id = target_id WHERE job_id = ? AND is_output = 1`, jobID)
	for _, file := range outputs {
		if mtime, found := times[file.Path]; found && err == nil {
			err = tx.SetFileTime(file.ID, &mtime)
		}
	}
	return err
}

// LastReaderBefore is the last attempt that has the file as an input, but not through a set, and began before a time in seconds, or 0.
func (r Reader) LastReaderBefore(fileID int64, mtime float64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(max(attempts.id), 0) FROM job_files
		CROSS JOIN attempts ON attempts.job_id = job_files.job_id AND started_at < ?2 * 1000 WHERE target_id = ?1 AND is_output = 0`, fileID, mtime)
}

// NoteAppearance marks a file as changed for the attempts up to its LastReader.
func (tx *Tx) NoteAppearance(workflowID int64, t FileTime) error {
	return tx.exec(`INSERT INTO input_changes VALUES (?, 'file', ?, ?, 0)`, workflowID, t.ID, t.LastReader)
}

// ForgetChanges drops up to limit records of changes, once every job that they matter to has been reset, and counts them.
func (tx *Tx) ForgetChanges(workflowID int64, limit int) (int, error) {
	return tx.deleteSome("input_changes", "rowid", "workflow_id = ?1", workflowID, limit)
}

// ClearEphemeralOutputs clears the ephemeral user data that the jobs write.
func (tx *Tx) ClearEphemeralOutputs(jobIDs []int64) error {
	return tx.exec(`UPDATE user_data SET data = NULL WHERE is_ephemeral AND id IN (
		SELECT target_id FROM json_each(?) job CROSS JOIN job_user_data ON job_id = job.value AND is_output = 1)`, idList(jobIDs))
}

// JobsToReset gives the names and statuses of the jobs, in the order of the ids.
func (r Reader) JobsToReset(ids []int64) ([]wire.ResetJob, error) {
	return collect(r, func(j *wire.ResetJob) []any { return []any{&j.JobID, &j.Name, &j.Status} },
		`SELECT jobs.id, name, status FROM json_each(?) job CROSS JOIN jobs ON jobs.id = job.value`, idList(ids))
}

// External picks the files or user data that some job reads and none writes.
func (k LinkKind) External() Condition {
	return where("(SELECT max(is_output) = 0 FROM ? link WHERE target_id = id AND "+isInFile+")", bun.Ident(k.links))
}

// isInFile holds for a link unless its job has been set aside.
const isInFile = `job_id NOT IN (SELECT job_id FROM dropped_jobs) AND (job_id > 0 OR EXISTS (
	SELECT 1 FROM set_readers reader WHERE set_id = link.job_id AND reader.job_id NOT IN (SELECT job_id FROM dropped_jobs)))`
