package store

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// JobEnd is a job with the outcome of its last attempt, less the stderr tail.
type JobEnd struct {
	Node
	WorkflowID int64
	Name       string
	ClassID    int64
	Options    JobOptions
	// AttemptKey is 0 if the job has had no attempt.
	AttemptKey int64
	Outcome
	// Tries counts the job's attempts in the run of its last.
	Tries int
}

const jobEnds = `SELECT jobs.id, blockers, failed_blockers, jobs.status, cancel_on_failure, jobs.workflow_id, name, jobs.class_id, options,
		coalesce(a.id, 0), coalesce(cause, ''), coalesce(return_code, 0), coalesce(detail, ''), coalesce(seconds, 0), coalesce(peak_memory_bytes, 0),
		(SELECT count(*) FROM attempts WHERE job_id = jobs.id AND run_id = a.run_id)
	FROM jobs LEFT JOIN attempts a ON a.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id) WHERE `

func jobEndFields(j *JobEnd) []any {
	return append(nodeFields(&j.Node), &j.WorkflowID, &j.Name, &j.ClassID, fromJSON(&j.Options),
		&j.AttemptKey, &j.Cause, &j.ReturnCode, &j.Detail, &j.Seconds, &j.PeakMemoryBytes, &j.Tries)
}

// JobsThatFailed returns the workflow's failed, terminated and pending_failed jobs.
func (r Reader) JobsThatFailed(workflowID int64) ([]JobEnd, error) {
	return collect(r, jobEndFields, jobEnds+`jobs.workflow_id = ? AND jobs.status > 5 AND jobs.status IN (6, 8, 10) ORDER BY +jobs.id`, workflowID)
}

// JobEnds returns those of the jobs that are the workflow's.
func (r Reader) JobEnds(workflowID int64, ids []int64) ([]JobEnd, error) {
	return collect(r, jobEndFields, jobEnds+`+jobs.workflow_id = ? AND jobs.id IN (SELECT value FROM json_each(?))`, workflowID, idList(ids))
}

// JobEndsIn returns those of the jobs that are of one of the workflows.
func (r Reader) JobEndsIn(workflows []*Workflow, ids []int64) ([]JobEnd, error) {
	jobs, err := collect(r, jobEndFields, jobEnds+`jobs.id IN (SELECT value FROM json_each(?))`, idList(ids))
	isIn := map[int64]bool{}
	for _, w := range workflows {
		isIn[w.ID] = true
	}
	return slices.DeleteFunc(jobs, func(job JobEnd) bool { return !isIn[job.WorkflowID] }), err
}

// SetReason replaces the reason for an attempt's verdict.
func (tx *Tx) SetReason(attemptID int64, reason string) error {
	return tx.exec(`UPDATE attempts SET reason = ? WHERE id = ?`, reason, attemptID)
}

// Downstream returns the jobs together with every job that waits for them, however indirectly.
func (r Reader) Downstream(jobIDs []int64) ([]Node, error) {
	return collect(r, nodeFields, `WITH RECURSIVE reached (id) AS (
			SELECT value FROM json_each(?) UNION SELECT dependent_id FROM reached CROSS JOIN edges ON blocker_id = reached.id)
		SELECT jobs.id, blockers, failed_blockers, status, cancel_on_failure FROM reached CROSS JOIN jobs ON jobs.id = reached.id ORDER BY 1`, idList(jobIDs))
}

// Nodes returns all of the workflow's jobs.
func (r Reader) Nodes(workflowID int64) ([]Node, error) {
	return collect(r, nodeFields, `SELECT id, blockers, failed_blockers, status, cancel_on_failure FROM jobs WHERE workflow_id = ?`, workflowID)
}

// EndGroup is the jobs that are now in one status and have had an attempt end in one way.
type EndGroup struct {
	Cause      workflow.Cause
	ReturnCode int
	Status     workflow.Status
	Jobs       int
	// Examples are the ids of a few of the attempts.
	Examples []int64
}

// EndGroups sorts a workflow's attempts that went wrong, largest group first. A job that
// has failed counts by its last attempt, and any other by each way in which it went wrong in the run.
func (r Reader) EndGroups(workflowID int64, runID, examples, limit int) ([]EndGroup, error) {
	return collect(r, func(g *EndGroup) []any {
		return []any{&g.Cause, &g.ReturnCode, &g.Status, &g.Jobs, fromJSON(&g.Examples)}
	}, `SELECT cause, return_code, status, count(*), json_group_array(id) FILTER (WHERE place <= ?3) FROM (
			SELECT max(a.id) AS id, cause, return_code, jobs.status, row_number() OVER (PARTITION BY cause, return_code, jobs.status ORDER BY job_id) AS place
			FROM attempts a CROSS JOIN jobs ON jobs.id = job_id
			WHERE a.workflow_id = ?1 AND ended_at > 0 AND cause NOT IN ('ok', 'canceled')
				AND iif(jobs.status IN (6, 8, 10), a.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id), run_id = ?2)
			GROUP BY job_id, cause, return_code)
		GROUP BY 1, 2, 3 ORDER BY status NOT IN (6, 8, 10), 4 DESC, 1, 2 LIMIT ?4`, workflowID, runID, examples, limit)
}

// BlockersIn returns a few of the jobs that a job depends on whose status is in the list, and how many there are.
func (r Reader) BlockersIn(jobID int64, statuses []workflow.Status, limit int) (jobs []Job, total int, err error) {
	numbers := make([]int64, len(statuses))
	for i, status := range statuses {
		numbers[i] = int64(status)
	}
	jobs, err = collect(r, func(j *Job) []any { return []any{&j.ID, &j.Name, &j.Status, &total} },
		`SELECT id, name, status, count(*) OVER () FROM jobs WHERE id IN (SELECT blocker_id FROM dependencies WHERE dependent_id = ?)
		 AND status IN (SELECT value FROM json_each(?)) ORDER BY id LIMIT ?`, jobID, idList(numbers), limit)
	return jobs, total, err
}

// HoldOf returns what holds a job's retry back. Its ScriptID is 0 once the script has ended.
func (r Reader) HoldOf(jobID int64) (Hold, error) {
	hold, err := first(r, func(h *Hold) []any { return []any{&h.JobID, &h.WorkflowID, &h.NotBefore, &h.ScriptID} },
		`SELECT job_id, workflow_id, not_before, coalesce((SELECT id FROM chores WHERE id = chore_id), (SELECT id FROM errands WHERE job_id = ?1), 0) FROM holds WHERE job_id = ?1`, jobID)
	return hold, orNotFound(err, "a hold on job %d", jobID)
}

// LastEvent returns the workflow's latest server event of a type.
func (r Reader) LastEvent(workflowID int64, eventType string) (message string, err error) {
	message, err = first(r, scalar[string],
		`SELECT message FROM events WHERE workflow_id = ? AND category = 'server' AND event_type = ? ORDER BY id DESC LIMIT 1`, workflowID, eventType)
	return message, orNotFound(err, "a %s event", eventType)
}

// CountEvents counts a workflow's server events of a type.
func (r Reader) CountEvents(workflowID int64, eventType string) (int, error) {
	return first(r, scalar[int], `SELECT count(*) FROM events WHERE workflow_id = ? AND category = 'server' AND event_type = ?`, workflowID, eventType)
}

// FailedJobs returns the first of a workflow's failed and terminated jobs, each with the end of its last attempt.
func (r Reader) FailedJobs(workflowID int64, limit int) ([]wire.FailedJob, error) {
	return collect(r, func(j *wire.FailedJob) []any {
		return []any{&j.ID, &j.Name, &j.Status, &j.AttemptID, &j.Cause, &j.ReturnCode, &j.Detail, &j.StderrTail}
	}, `SELECT jobs.id, name, jobs.status, jobs.attempt_id, coalesce(cause, ''), coalesce(return_code, 0), coalesce(detail, ''), coalesce(stderr_tail, '')
		FROM jobs INDEXED BY jobs_troubled LEFT JOIN attempts ON attempts.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id)
		WHERE jobs.workflow_id = ? AND jobs.status > 5 AND jobs.status IN (6, 8) LIMIT ? + 0`, workflowID, limit)
}
