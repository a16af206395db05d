package store

import (
	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
)

// Served picks a workflow's own workers, and the pooled ones that ran its jobs.
func Served(workflowID int64) Condition {
	return where("workflow_id = ?0 OR id IN (SELECT worker_id FROM attempts WHERE workflow_id = ?0)", workflowID)
}

// InScheduledNode picks the compute nodes that name a scheduled node as theirs, or all if id is 0.
func InScheduledNode(id int64) Condition {
	return where("node ->> '$.scheduler.scheduler_id' = ?", id).If(id != 0)
}

// LastWorkflowOf returns the workflow whose job a worker took last. If it ever served the preferred one, it returns that.
func (r Reader) LastWorkflowOf(workerID, preferred int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(
		(SELECT workflow_id FROM attempts WHERE workflow_id = ?2 AND +worker_id = ?1),
		(SELECT workflow_id FROM attempts WHERE +worker_id = ?1 ORDER BY id DESC), 0)`, workerID, preferred)
}

// OpenAttemptsOfJobs returns the open attempts of the jobs, without their outcomes.
func (r Reader) OpenAttemptsOfJobs(jobIDs []int64) ([]Attempt, error) {
	return collect(r, openAttemptFields, openAttemptColumns+`
		FROM json_each(?) listed CROSS JOIN attempts a ON job_id = listed.value CROSS JOIN jobs ON jobs.id = job_id WHERE +ended_at = 0`, idList(jobIDs))
}

// RunningJobs lists a workflow's running jobs, and where they run.
func (r Reader) RunningJobs(workflowID int64, window Window) ([]wire.RunningJob, int, error) {
	return report[wire.RunningJob](r, window, `SELECT job_id, jobs.name AS job_name, coalesce(hostname, '') AS compute_node_name,
			coalesce(executor, node ->> 'compute_node_type', 'local') AS scheduler_type,
			coalesce(handle, CAST(node ->> '$.scheduler.slurm_job_id' AS TEXT), '') AS scheduler_job_id,
			strftime('%Y-%m-%dT%H:%M:%fZ', a.started_at / 1000.0, 'unixepoch') AS start_time
		FROM attempts a INDEXED BY attempts_open CROSS JOIN jobs ON jobs.id = job_id
		LEFT JOIN workers ON workers.id = worker_id LEFT JOIN allocations ON allocations.id = allocation_id
		WHERE a.ended_at = 0 AND a.status = 4 AND a.workflow_id = ?`, "job_id", workflowID)
}

// SlurmCorrelations lists which of a workflow's jobs ran in which Slurm job, by the word of its executors or of a client.
func (r Reader) SlurmCorrelations(workflowID int64, slurmExecutors []string, window Window) ([]wire.SlurmCorrelation, int, error) {
	return report[wire.SlurmCorrelation](r, window, `SELECT slurm_job_id, job_id, name AS job_name FROM (
			SELECT slurm_job_id, job_id FROM slurm_stats WHERE workflow_id = ?0
			UNION
			SELECT coalesce(handle, CAST(node ->> '$.scheduler.slurm_job_id' AS TEXT)), job_id FROM attempts a JOIN workers ON workers.id = worker_id
			LEFT JOIN allocations ON allocations.id = allocation_id AND executor IN (?1) WHERE a.workflow_id = ?0
		) JOIN jobs ON jobs.id = job_id WHERE slurm_job_id != ''`, "slurm_job_id, job_id", workflowID, bun.List(slurmExecutors))
}

// ExecSeconds is the time that all of a workflow's attempts have taken.
func (r Reader) ExecSeconds(workflowID int64) (float64, error) {
	return first(r, scalar[float64], `SELECT max(total(seconds), 0.0) FROM exec_times WHERE workflow_id = ?`, workflowID)
}

// AddExecSeconds adds to what ExecSeconds gives.
func (tx *Tx) AddExecSeconds(workflowID int64, seconds float64) error {
	return tx.exec(`INSERT INTO exec_times VALUES (?, ?) ON CONFLICT DO UPDATE SET seconds = seconds + excluded.seconds`, workflowID, seconds)
}

// CountScheduledNodes counts the allocations that a client submitted for the workflow, which wait and which have started.
func (r Reader) CountScheduledNodes(workflowID int64) (pending, active int, err error) {
	counts, err := first(r, func(row *[2]int) []any { return []any{&row[0], &row[1]} },
		`SELECT count(*) FILTER (WHERE status = 'pending'), count(*) FILTER (WHERE status = 'active') FROM scheduled_compute_nodes WHERE workflow_id = ?`, workflowID)
	return counts[0], counts[1], err
}

// IsClientNode picks the compute nodes that clients of Torc's API made.
func IsClientNode() Condition { return where("key IS NULL") }
