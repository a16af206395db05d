package store

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// These run for every failed attempt, and thousands may fail at once.

// Handling is what a job says about its failures.
type Handling struct {
	Needs    workflow.Needs
	Recovery *workflow.Recovery
	// Rules are those of its failure handler. One that was deleted has none.
	Rules []workflow.Rule
}

// Handling returns that of a job.
func (r Reader) Handling(jobID int64) (Handling, error) {
	h, err := first(r, func(h *Handling) []any { return []any{fromJSON(&h.Needs), fromJSON(&h.Recovery), fromJSON(&h.Rules)} },
		`SELECT needs, options -> 'recovery', rules FROM jobs CROSS JOIN classes ON classes.id = class_id
		 LEFT JOIN failure_handlers ON failure_handlers.id = failure_handler_id WHERE jobs.id = ?`, jobID)
	return h, orNotFound(err, "job %d", jobID)
}

// VerdictsSinceFresh returns those on a job's attempts in a run, after the last that was final.
func (r Reader) VerdictsSinceFresh(jobID int64, runID int) ([]workflow.Verdict, error) {
	all, err := collect(r, scalar[workflow.Verdict], `SELECT verdict FROM attempts WHERE job_id = ? AND run_id = ? ORDER BY attempt_id`, jobID, runID)
	fresh := len(all)
	for fresh > 0 && all[fresh-1] != workflow.VerdictFinal {
		fresh--
	}
	return all[fresh:], err
}

// NextAttemptIn gives a job its next attempt number, and the class of that attempt.
func (tx *Tx) NextAttemptIn(jobID, classID int64) error {
	return tx.exec(`UPDATE jobs SET attempt_id = attempt_id + 1, class_id = ? WHERE id = ?`, classID, jobID)
}
