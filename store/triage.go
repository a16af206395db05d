package store

import (
	"encoding/json"
	"iter"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Failure is a job with the outcome of one of its attempts, which is empty if it has had none.
type Failure struct {
	WorkflowID, JobID, ClassID int64
	JobName                    string
	AttemptID                  int
	Outcome
	Suggestion *wire.Suggestion
}

// batches reads a query's rows a few at a time, since each may hold kilobytes of stderr.
// The query's first parameter is the key to go on after, and it orders and limits by that key.
func batches[T any](r Reader, fields func(*T) []any, key func(*T) int64, query string, args ...any) iter.Seq2[*T, error] {
	return func(yield func(*T, error) bool) {
		for after := int64(0); ; {
			rows, err := collect(r, fields, query, append([]any{after}, args...)...)
			if err != nil {
				yield(nil, err)
			}
			if err != nil || len(rows) == 0 {
				return
			}
			for i := range rows {
				if !yield(&rows[i], nil) {
					return
				}
			}
			after = key(&rows[len(rows)-1])
		}
	}
}

// Failures yields the workflow's jobs that have a status of failure, each with its last attempt.
func (r Reader) Failures(workflowID int64, status workflow.Status) iter.Seq2[*Failure, error] {
	return batches(r, func(f *Failure) []any {
		return []any{&f.WorkflowID, &f.JobID, &f.ClassID, &f.JobName, &f.AttemptID, &f.Cause, &f.ReturnCode, &f.Detail, &f.StderrTail, fromJSON(&f.Suggestion)}
	}, func(f *Failure) int64 { return f.JobID },
		`SELECT jobs.workflow_id, jobs.id, jobs.class_id, name, coalesce(a.attempt_id, 0), coalesce(cause, ''), coalesce(return_code, 0), coalesce(detail, ''), coalesce(stderr_tail, ''), body
		FROM jobs LEFT JOIN attempts a ON a.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id)
		LEFT JOIN suggestions s ON s.job_id = jobs.id AND attempt_key = coalesce(a.id, 0) AND jobs.status = 10
		WHERE jobs.id > ?1 AND jobs.workflow_id = ?2 AND jobs.status > 5 AND jobs.status = ?3 ORDER BY jobs.id LIMIT 1000`, workflowID, int64(status))
}

// Retry is an attempt that went wrong and the one that followed it, whose cause is empty while it runs.
type Retry struct {
	key           int64
	JobName       string
	Before, After Outcome
}

// Retries yields the workflow's retries, of every run.
func (r Reader) Retries(workflowID int64) iter.Seq2[*Retry, error] {
	return batches(r, func(t *Retry) []any {
		return []any{
			&t.key, &t.JobName, &t.Before.Cause, &t.Before.ReturnCode, &t.Before.Detail, &t.Before.StderrTail,
			&t.After.Cause, &t.After.ReturnCode, &t.After.Detail, &t.After.StderrTail,
		}
	}, func(t *Retry) int64 { return t.key },
		`SELECT a.id, name, a.cause, a.return_code, a.detail, a.stderr_tail, next.cause, next.return_code, next.detail, next.stderr_tail
		FROM attempts a INDEXED BY attempts_troubled
		CROSS JOIN attempts next ON next.id = (SELECT min(id) FROM attempts WHERE job_id = a.job_id AND +id > a.id) CROSS JOIN jobs ON jobs.id = a.job_id
		WHERE a.id > ?1 AND a.workflow_id = ?2 AND a.cause <> 'ok' AND a.cause <> '' ORDER BY a.id LIMIT 500`, workflowID)
}

// Suggest stores a suggestion for each of the jobs' last attempts, in place of any earlier one.
func (tx *Tx) Suggest(jobIDs []int64, suggestion wire.Suggestion) error {
	body, err := json.Marshal(suggestion)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT OR REPLACE INTO suggestions SELECT id, workflow_id, coalesce((SELECT max(id) FROM attempts WHERE job_id = jobs.id), 0), ?
		FROM jobs WHERE id IN (SELECT value FROM json_each(?))`, string(body), idList(jobIDs))
}

// UsesPendingFailed reports whether any of the workflows holds failures for triage.
func UsesPendingFailed(workflows []*Workflow) bool {
	return slices.ContainsFunc(workflows, func(w *Workflow) bool { return w.Settings.UsePendingFailed })
}
