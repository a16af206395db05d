package store

import (
	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Job is a row of jobs.
type Job struct {
	ID                  int64 `bun:",pk,autoincrement"`
	WorkflowID, ClassID int64
	Status              workflow.Status
	AttemptID, Priority int
	Gate
	CancelOnFailure bool
	// ChangedAt is when the job took its status.
	ChangedAt                                int64
	ResourceRequirementsID, FailureHandlerID int64
	Name, Sweep, Command                     string
	Options                                  JobOptions
}

// JobOptions are the fields of a job that no query selects by.
type JobOptions struct {
	workflow.JobOptions
	Argv []string `json:"argv,omitempty"`
	// Workflow is the file of a sub-workflow job, as its own workflow's file names it.
	Workflow string `json:"workflow,omitempty"`
	Origin   string `json:"origin,omitempty"`
	// ParentOutputs are those of the sub-workflow jobs above it that it may be the one to write.
	ParentOutputs []string `json:"parent_outputs,omitempty"`
	// WatchedOutputs are all of theirs, and ReusedOutputs those that may be kept.
	WatchedOutputs []string `json:"watched_outputs,omitempty"`
	ReusedOutputs  []string `json:"reused_outputs,omitempty"`
	// IsRepeat is set if one of those jobs has run before.
	IsRepeat bool `json:"is_repeat,omitempty"`
	// These are kept for Torc's clients, and have no effect.
	LocalSchedulerID int64                     `json:"local_scheduler_id,omitempty"`
	Schedule         *wire.ComputeNodeSchedule `json:"schedule_compute_nodes,omitempty"`
}

// Job returns the job with the id.
func (r Reader) Job(id int64) (*Job, error) { return get[Job](r, "job", id) }

// JobFilter picks jobs. Unset fields pick all.
type JobFilter struct {
	WorkflowID int64
	Statuses   []workflow.Status
	// Name is matched whole.
	Name string
}

// Jobs lists a workflow's jobs.
func (r Reader) Jobs(filter JobFilter, window Window) ([]Job, int, error) {
	return page[Job](r, window, func(q *bun.SelectQuery) *bun.SelectQuery {
		q = q.Where("workflow_id = ?", filter.WorkflowID)
		if len(filter.Statuses) > 0 {
			q = q.Where("status IN (?)", bun.List(filter.Statuses))
		}
		if filter.Name != "" {
			q = q.Where("name = ?", filter.Name)
		}
		return q
	})
}

// JobIDs lists the workflow's jobs that have the status.
func (r Reader) JobIDs(workflowID int64, status workflow.Status) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT id FROM jobs WHERE workflow_id = ? AND status = ?`, workflowID, status)
}

// Runnable is a job with what a worker needs to start it.
type Runnable struct {
	ID, ClassID         int64
	AttemptID, Priority int
	Name, Command       string
	Options             JobOptions
	Outputs             []string
	Remains             *Remains
}

const runnableColumns = `id, class_id, attempt_id, priority, name, command, options,
	CASE WHEN EXISTS (SELECT 1 FROM job_files WHERE job_id = jobs.id AND is_output = 1)
	THEN (SELECT json_group_array(path) FROM job_files JOIN files ON files.id = target_id WHERE job_id = jobs.id AND is_output = 1) END,
	(SELECT json_object('stamps', json(stamps), 'unseen_since', unseen_since, 'is_stale', json(iif(is_stale, 'true', 'false')), 'sound', json((
		SELECT json_group_object(path, json(format('%.6f', st_mtime))) FROM job_files own CROSS JOIN files ON files.id = own.target_id
		WHERE own.job_id = jobs.id AND own.is_output = 1 AND st_mtime IS NOT NULL AND unseen_since > 0 AND EXISTS (
			SELECT 1 FROM job_files other CROSS JOIN jobs writer ON writer.id = other.job_id WHERE other.target_id = files.id AND other.is_output = 1 AND +writer.status = 5)
	)), 'shared', json((
		SELECT json_group_array(path) FROM job_files own CROSS JOIN files ON files.id = own.target_id WHERE own.job_id = jobs.id AND own.is_output = 1
		AND EXISTS (SELECT 1 FROM job_files other WHERE other.target_id = files.id AND other.is_output = 1 AND other.job_id != jobs.id AND (
			SELECT coalesce(max(iif(ended_at = 0, 1 << 62, ended_at)), 0) FROM attempts WHERE job_id = other.job_id
		) >= (SELECT coalesce(min(started_at) + 1, 0) FROM attempts WHERE job_id = jobs.id))
	))) FROM remains WHERE job_id = jobs.id)`

func runnableFields(j *Runnable) []any {
	return []any{&j.ID, &j.ClassID, &j.AttemptID, &j.Priority, &j.Name, &j.Command, fromJSON(&j.Options), fromJSON(&j.Outputs), fromJSON(&j.Remains)}
}

// ReadyJobs returns the first ready jobs of a class that may start, by priority and then by age.
func (r Reader) ReadyJobs(classID int64, limit int) ([]Runnable, error) {
	// SQLite would plan the query again for each new limit, were it a bare parameter.
	return collect(r, runnableFields,
		`SELECT `+runnableColumns+` FROM jobs WHERE class_id = ? AND `+isAvailable+` ORDER BY priority DESC, id LIMIT ? + 0`, classID, limit)
}

// Runnable returns one job as ReadyJobs does.
func (r Reader) Runnable(jobID int64) (Runnable, error) {
	job, err := first(r, runnableFields, `SELECT `+runnableColumns+` FROM jobs WHERE id = ?`, jobID)
	return job, orNotFound(err, "job %d", jobID)
}

// SetStatus moves those of the jobs that have one status to another, and returns how many did.
// It is the engine's to call, which also tells their dependents.
func (tx *Tx) SetStatus(ids []int64, from, to workflow.Status) (int, error) {
	if len(ids) == 1 { // a list costs a temporary table
		return tx.execCount(`UPDATE OR FAIL jobs SET status = ?, changed_at = ? WHERE id = ? AND +status = ?`, int64(to), tx.Now, ids[0], int64(from))
	}
	return tx.execCount(`UPDATE OR FAIL jobs SET status = ?, changed_at = ? WHERE id IN (SELECT value FROM json_each(?)) AND +status = ?`,
		to, tx.Now, idList(ids), from)
}

// AdvanceAttempts gives the next attempt number to those of the jobs that have used their present one.
func (tx *Tx) AdvanceAttempts(ids []int64, runID int) error {
	return tx.exec(`UPDATE jobs SET attempt_id = attempt_id + 1 WHERE id IN (SELECT value FROM json_each(?))
		AND EXISTS (SELECT 1 FROM attempts WHERE job_id = jobs.id AND run_id = ? AND attempt_id = jobs.attempt_id)`, idList(ids), runID)
}

// SetClass moves jobs to another class.
func (tx *Tx) SetClass(ids []int64, classID int64) error {
	return tx.exec(`UPDATE jobs SET class_id = ? WHERE id IN (SELECT value FROM json_each(?))`, classID, idList(ids))
}

// IDsOf lists those of the jobs.
func IDsOf(jobs []Runnable) []int64 {
	ids := make([]int64, len(jobs))
	for i, job := range jobs {
		ids[i] = job.ID
	}
	return ids
}
