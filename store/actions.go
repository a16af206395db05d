package store

import (
	"encoding/json"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Action is a row of actions.
type Action struct {
	ID          int64 `bun:",pk,autoincrement"`
	WorkflowID  int64
	TriggerType wire.Trigger
	ActionType  string
	// Config is a wire.ActionConfig, kept as it was written.
	Config                        json.RawMessage
	Persistent, IsRecovery, IsDue bool
	WaitsFor                      int64
	ExecutedAt, ExecutedBy        int64
	// IsAsleep says that the job WaitsFor has not moved since it was found.
	IsAsleep bool
}

// ActionJob is a row of action_jobs.
type ActionJob struct{ ActionID, JobID int64 }

// Action returns one of a workflow's actions.
func (r Reader) Action(workflowID, id int64) (*Action, error) {
	action, err := first(r, actionFields, actionsOfWorkflow+` AND id = ?`, workflowID, id)
	return &action, orNotFound(err, "action %d of workflow %d", id, workflowID)
}

// Actions returns all of a workflow's actions, oldest first.
func (r Reader) Actions(workflowID int64) ([]Action, error) {
	return collect(r, actionFields, actionsOfWorkflow+` ORDER BY id`, workflowID)
}

// AwakeActions returns those of Actions that may become due or fire: not those that sleep, or are spent.
func (r Reader) AwakeActions(workflowID int64) ([]Action, error) {
	return collect(r, actionFields, `SELECT `+actionColumns+` FROM actions INDEXED BY actions_awake
		WHERE workflow_id = ? AND NOT is_asleep AND (NOT is_due OR executed_at = 0 OR trigger_type = 'on_workflow_complete') ORDER BY id`, workflowID)
}

// WakeActions wakes those that wait for one of the jobs.
func (tx *Tx) WakeActions(jobIDs []int64) error {
	return tx.exec(`UPDATE actions SET is_asleep = 0 WHERE is_asleep AND waits_for IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

const (
	actionColumns     = `id, workflow_id, trigger_type, action_type, config, persistent, is_recovery, is_due, waits_for, executed_at, executed_by, is_asleep`
	actionsOfWorkflow = `SELECT ` + actionColumns + ` FROM actions WHERE workflow_id = ?`
)

func actionFields(a *Action) []any {
	return []any{
		&a.ID, &a.WorkflowID, &a.TriggerType, &a.ActionType, (*[]byte)(&a.Config),
		&a.Persistent, &a.IsRecovery, &a.IsDue, &a.WaitsFor, &a.ExecutedAt, &a.ExecutedBy, &a.IsAsleep,
	}
}

// SelectedJob is a job that an action's trigger watches.
type SelectedJob struct {
	ID     int64
	Status workflow.Status
}

// SelectedJobs returns those of an action.
func (r Reader) SelectedJobs(actionID int64) ([]SelectedJob, error) {
	return collect(r, func(j *SelectedJob) []any { return []any{&j.ID, &j.Status} },
		`SELECT id, status FROM action_jobs CROSS JOIN jobs ON jobs.id = job_id WHERE action_id = ? ORDER BY job_id`, actionID)
}

// FirstAwaited returns the first of an action's jobs, from an id on, that has yet to finish or, unless
// toFinish is set, to become ready. It gives up with the first job at or beyond end. It is 0 if there is none.
func (r Reader) FirstAwaited(actionID, from, end int64, toFinish bool) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce((SELECT job_id FROM action_jobs CROSS JOIN jobs ON jobs.id = job_id
		WHERE action_id = ? AND job_id >= ? AND (+job_id >= ? OR iif(?, status NOT BETWEEN 5 AND 9, status < 2)) ORDER BY job_id LIMIT 1), 0)`, actionID, from, end, toFinish)
}

// SelectJobs makes an action watch the jobs too.
func (tx *Tx) SelectJobs(actionID int64, jobIDs []int64) error {
	return tx.exec(`INSERT INTO action_jobs SELECT ?, value FROM json_each(?)`, actionID, idList(jobIDs))
}

// UnselectJobs makes an action watch up to limit fewer, and counts them.
func (tx *Tx) UnselectJobs(actionID int64, limit int) (int, error) {
	return tx.deleteSome("action_jobs", "action_id, job_id", "action_id = ?1", actionID, limit)
}

// DeleteAction removes an action.
func (tx *Tx) DeleteAction(id int64) error { return tx.exec(`DELETE FROM actions WHERE id = ?`, id) }

const rearm = `UPDATE actions SET is_due = 0, is_asleep = 0, waits_for = 0, executed_at = 0, executed_by = 0 WHERE workflow_id = ? AND `

// RearmActions deletes a workflow's recovery actions, and makes the others as they were before its first run.
// With partial, it spares those of on_workflow_start, and those that watch jobs.
func (tx *Tx) RearmActions(workflowID int64, partial bool) error {
	if err := tx.exec(`DELETE FROM actions WHERE workflow_id = ? AND is_recovery`, workflowID); err != nil {
		return err
	}
	return tx.exec(rearm+`(NOT ? OR trigger_type NOT IN ('on_jobs_ready', 'on_jobs_complete', 'on_workflow_start'))`, workflowID, partial)
}

// RearmAction does so for one.
func (tx *Tx) RearmAction(workflowID, id int64) error { return tx.exec(rearm+`id = ?`, workflowID, id) }

// WatchingActions lists those of a workflow that watch jobs, or only the commands of on_jobs_complete that have been due.
func (r Reader) WatchingActions(workflowID int64, onlyCompletions bool) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT id FROM actions WHERE workflow_id = ? AND iif(?,
		is_due AND trigger_type = 'on_jobs_complete' AND action_type = 'run_commands', trigger_type IN ('on_jobs_ready', 'on_jobs_complete')) ORDER BY id`, workflowID, onlyCompletions)
}

// WatchedPage sums up some of an action's jobs.
type WatchedPage struct {
	Jobs          int
	Last          int64
	HasUnfinished bool
}

// WatchedAfter does so for up to limit of those after an id.
func (r Reader) WatchedAfter(actionID, after int64, limit int) (WatchedPage, error) {
	return first(r, func(p *WatchedPage) []any { return []any{&p.Jobs, &p.Last, &p.HasUnfinished} },
		`SELECT count(*), coalesce(max(job_id), 0), coalesce(max(status NOT BETWEEN 5 AND 9), 0) FROM (
			SELECT job_id, status FROM action_jobs CROSS JOIN jobs ON jobs.id = job_id WHERE action_id = ? AND job_id > ? ORDER BY job_id LIMIT ? + 0)`, actionID, after, limit)
}

// RunningAction is an action whose commands have been handed out and have not ended.
type RunningAction struct {
	// WorkerID is 0 for the daemon's host.
	WorkerID int64
	Trigger  wire.Trigger
}

// RunningActions returns those of a workflow.
func (r Reader) RunningActions(workflowID int64) ([]RunningAction, error) {
	return collect(r, func(p *RunningAction) []any { return []any{&p.WorkerID, &p.Trigger} },
		`SELECT worker_id, coalesce((SELECT trigger_type FROM actions WHERE id = action_id), '') FROM (
			SELECT worker_id, action_id FROM chores WHERE workflow_id = ?1 AND action_id > 0
			UNION ALL SELECT 0, action_id FROM errands WHERE workflow_id = ?1 AND action_id > 0)`, workflowID)
}

// DropRunningActions takes back the commands of a workflow's actions. As they have not ended, the actions may fire again.
func (tx *Tx) DropRunningActions(workflowID int64) error {
	if err := tx.exec(rearm+`id IN (SELECT action_id FROM chores WHERE workflow_id = ?1 UNION SELECT action_id FROM errands WHERE workflow_id = ?1)`, workflowID); err != nil {
		return err
	}
	if err := tx.exec(`DELETE FROM chores WHERE workflow_id = ? AND action_id > 0`, workflowID); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM errands WHERE workflow_id = ? AND action_id > 0`, workflowID)
}

// JoinWorkflow notes that a worker serves a workflow, and reports whether that is new in this run.
func (tx *Tx) JoinWorkflow(workflowID, workerID int64) (bool, error) {
	n, err := tx.execCount(`INSERT INTO visits VALUES (?, ?, 0, 0) ON CONFLICT DO UPDATE SET is_over = 0, is_stale = 0 WHERE is_over OR is_stale`, workflowID, workerID)
	return n == 1, err
}

// LeaveWorkflow notes that a worker is done with a workflow.
func (tx *Tx) LeaveWorkflow(workflowID, workerID int64) error {
	return tx.exec(`UPDATE visits SET is_over = 1 WHERE workflow_id = ? AND worker_id = ?`, workflowID, workerID)
}

// EndVisits has all workers join a workflow anew. Those that stay count as serving it meanwhile.
func (tx *Tx) EndVisits(workflowID int64, staying []int64) error {
	return tx.exec(`UPDATE visits SET is_stale = 1, is_over = worker_id NOT IN (SELECT value FROM json_each(?)) WHERE workflow_id = ? AND NOT is_over`, idList(staying), workflowID)
}

// NoteFiring notes that a persistent action fires on a worker, and reports whether that is new since it became due.
func (tx *Tx) NoteFiring(actionID, workerID int64) (bool, error) {
	n, err := tx.execCount(`INSERT OR IGNORE INTO firings VALUES (?, ?)`, actionID, workerID)
	return n == 1, err
}

// JoinedWorkers lists the active workers that serve a workflow, newest first.
func (r Reader) JoinedWorkers(workflowID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT worker_id FROM visits CROSS JOIN workers ON workers.id = worker_id
		WHERE visits.workflow_id = ? AND NOT is_over AND is_active ORDER BY worker_id DESC`, workflowID)
}

// JoinedWorkflows lists the workflows that a worker serves.
func (r Reader) JoinedWorkflows(workerID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT workflow_id FROM visits CROSS JOIN workflows ON workflows.id = workflow_id
		WHERE worker_id = ? AND NOT is_over AND published`, workerID)
}

// SchedulerOf returns one of a workflow's Slurm schedulers.
func (r Reader) SchedulerOf(workflowID, id int64) (*wire.SlurmScheduler, error) {
	scheduler := new(wire.SlurmScheduler)
	err := r.orm.NewSelect().Model(scheduler).Where("workflow_id = ? AND id = ?", workflowID, id).Scan(r.ctx)
	return scheduler, orNotFound(err, "Slurm scheduler %d of workflow %d", id, workflowID)
}
