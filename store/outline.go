package store

import (
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Member is a job as an outline sees it.
type Member struct {
	ID     int64
	Status workflow.Status
	// Name is its sweep's, if it has one.
	Name    string
	IsSwept bool
}

// Members returns all of the workflow's jobs, by id.
func (r Reader) Members(workflowID int64) ([]Member, error) {
	return collect(r, func(m *Member) []any { return []any{&m.ID, (*int)(&m.Status), &m.Name, &m.IsSwept} },
		`SELECT id, status, iif(sweep = '', name, sweep), sweep <> '' FROM jobs WHERE workflow_id = ? ORDER BY id`, workflowID)
}

// EdgesOf returns the workflow's edges, those of its barriers included.
func (r Reader) EdgesOf(workflowID int64) ([]Edge, error) {
	return collect(r, func(e *Edge) []any { return []any{&e.BlockerID, &e.DependentID} },
		`SELECT blocker_id, dependent_id FROM jobs CROSS JOIN edges ON blocker_id = jobs.id WHERE workflow_id = ?1
		UNION ALL SELECT blocker_id, dependent_id FROM barriers CROSS JOIN edges ON blocker_id = -barriers.id WHERE workflow_id = ?1`, workflowID)
}

// Lanes sums up the attempts of the workflow's present run by worker, in the order in which they began.
func (r Reader) Lanes(w *Workflow, now int64) ([]wire.Lane, error) {
	return collect(r, func(l *wire.Lane) []any {
		return []any{&l.WorkerID, &l.Hostname, &l.Executor, &l.Handle, &l.Attempts, &l.StartedAt, &l.EndedAt}
	}, `SELECT worker_id, coalesce(hostname, ''), coalesce(executor, ''), coalesce(handle, ''), n, began, ended FROM (
			SELECT worker_id, count(*) AS n, min(started_at) AS began, max(iif(ended_at = 0, ?3, ended_at)) AS ended
			FROM attempts WHERE workflow_id = ?1 AND run_id = ?2 GROUP BY worker_id)
		LEFT JOIN workers ON workers.id = worker_id LEFT JOIN allocations ON allocations.id = allocation_id ORDER BY began, worker_id`, w.ID, w.RunID, now)
}

const spans = `SELECT job_id, name, run_id, a.attempt_id, worker_id, started_at, ended_at, cause, return_code, detail, verdict, reason, needs,
		peak_memory_bytes, avg_memory_bytes, peak_cpu_percent, avg_cpu_percent
	FROM picked CROSS JOIN attempts a ON a.id = picked.id CROSS JOIN jobs ON jobs.id = job_id CROSS JOIN classes ON classes.id = a.class_id ORDER BY a.id`

func spanFields(s *wire.Span) []any {
	return []any{
		&s.JobID, &s.JobName, &s.RunID, &s.AttemptID, &s.WorkerID, &s.StartedAt, &s.EndedAt, &s.Cause, &s.ReturnCode, &s.Detail, &s.Verdict, &s.Reason,
		fromJSON(&s.Needs), &s.PeakMemoryBytes, &s.AvgMemoryBytes, &s.PeakCPUPercent, &s.AvgCPUPercent,
	}
}

// Spans returns the latest attempts of the workflow's present run, and the latest that went wrong with those that followed them.
func (r Reader) Spans(w *Workflow, latest, failed int) ([]wire.Span, error) {
	return collect(r, spanFields, `WITH
		latest AS (SELECT id FROM attempts WHERE workflow_id = ?1 AND run_id = ?2 AND status != 3 ORDER BY id DESC LIMIT ?3),
		failed AS (SELECT id, job_id, attempt_id FROM attempts INDEXED BY attempts_troubled
			WHERE workflow_id = ?1 AND run_id = ?2 AND cause <> 'ok' AND cause <> '' ORDER BY id DESC LIMIT ?4),
		picked AS (SELECT id FROM latest UNION SELECT id FROM failed UNION
			SELECT next.id FROM failed t CROSS JOIN attempts next ON next.job_id = t.job_id AND next.run_id = ?2 AND next.attempt_id = t.attempt_id + 1)
		`+spans, w.ID, w.RunID, latest, failed)
}

// SpansOfJob returns a job's latest attempts, of every run.
func (r Reader) SpansOfJob(workflowID, jobID int64, latest int) ([]wire.Span, error) {
	return collect(r, spanFields, `WITH picked AS (SELECT id FROM attempts WHERE +workflow_id = ? AND job_id = ? ORDER BY +id DESC LIMIT ?) `+spans, workflowID, jobID, latest)
}
