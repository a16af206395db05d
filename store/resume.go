package store

import (
	"cmp"
	"slices"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// StoredJob is a job as a resume compares it with its file. Options is its JSON.
type StoredJob struct {
	ID, ClassID, RequirementsID, HandlerID int64
	Status                                 workflow.Status
	Priority                               int
	CancelOnFailure                        bool
	Name, Sweep, Command, Options          string
}

// StoredJobs returns all of a workflow's, by id.
func (r Reader) StoredJobs(workflowID int64) ([]StoredJob, error) {
	return collect(r, func(j *StoredJob) []any {
		return []any{&j.ID, &j.ClassID, &j.RequirementsID, &j.HandlerID, (*int)(&j.Status), &j.Priority, &j.CancelOnFailure, &j.Name, &j.Sweep, &j.Command, &j.Options}
	}, `SELECT id, class_id, resource_requirements_id, failure_handler_id, status, priority, cancel_on_failure, name, sweep, command, options
		FROM jobs WHERE workflow_id = ? ORDER BY id`, workflowID)
}

// StoredFiles returns all of a workflow's, by id and without their times.
func (r Reader) StoredFiles(workflowID int64) ([]wire.File, error) {
	return collect(r, func(f *wire.File) []any { return []any{&f.ID, &f.Name, &f.Path, &f.Identifier} },
		`SELECT id, name, path, identifier FROM files WHERE workflow_id = ? ORDER BY id`, workflowID)
}

// LinksOfWorkflow returns those of all its jobs and sets.
func (r Reader) LinksOfWorkflow(kind LinkKind, workflowID int64) ([]Link, error) {
	return collect(r, linkFields, `SELECT job_id, is_output, target_id FROM `+kind.targets+` target CROSS JOIN `+kind.links+` ON target_id = target.id WHERE workflow_id = ?`, workflowID)
}

// ReadersOfSets returns the jobs that read the sets.
func (r Reader) ReadersOfSets(setIDs []int64) ([]SetReader, error) {
	return collect(r, func(s *SetReader) []any { return []any{&s.JobID, &s.SetID} },
		`SELECT job_id, set_id FROM json_each(?) listed CROSS JOIN set_readers ON set_id = listed.value`, idList(setIDs))
}

// ReviseJob stores a job's definition, and its class unless that is 0.
func (tx *Tx) ReviseJob(job *Job) error {
	return tx.exec(`UPDATE jobs SET class_id = iif(?2 = 0, class_id, ?2), priority = ?3, cancel_on_failure = ?4, resource_requirements_id = ?5,
		failure_handler_id = ?6, sweep = ?7, command = ?8, options = ?9 WHERE id = ?1`, job.ID, job.ClassID, job.Priority, job.CancelOnFailure,
		job.ResourceRequirementsID, job.FailureHandlerID, job.Sweep, job.Command, string(Document(job.Options)))
}

// Upsert adds rows that have their ids, in the place of any with the same.
func Upsert[T any](tx *Tx, rows []T, id func(*T) int64) error {
	if len(rows) == 0 {
		return nil
	}
	ids := make([]int64, len(rows))
	for i := range rows {
		ids[i] = id(&rows[i])
	}
	// SQLite's own upsert would make a conflict in a trigger an error.
	var stored []int64
	err := tx.orm.NewSelect().Model((*T)(nil)).Column("id").Where("id IN (?)", bun.List(ids)).Order("id").Scan(tx.ctx, &stored)
	var added []T
	for i := 0; i < len(rows) && err == nil; i++ {
		if _, isStored := slices.BinarySearch(stored, ids[i]); isStored {
			err = Update(tx, &rows[i])
		} else {
			added = append(added, rows[i])
		}
	}
	if err != nil || len(added) == 0 {
		return err
	}
	return InsertAll(tx, added)
}

// Declared is the value that a workflow's file gave to user data.
type Declared struct {
	ID   int64
	Data []byte
}

// ReplacedData returns those of a workflow's that have been replaced since.
func (r Reader) ReplacedData(workflowID int64) ([]Declared, error) {
	return collect(r, func(d *Declared) []any { return []any{&d.ID, &d.Data} }, `SELECT id, declared FROM user_data WHERE workflow_id = ? AND declared IS NOT NULL`, workflowID)
}

// Redeclare notes that the stored values of user data are the file's.
func (tx *Tx) Redeclare(ids []int64) error {
	return tx.exec(`UPDATE user_data SET declared = NULL WHERE id IN (SELECT value FROM json_each(?))`, idList(ids))
}

// Overwritten is a job's output that a job of another workflow has written since.
type Overwritten struct {
	JobID, By int64
	Path      string
}

// OverwrittenOutputs looks among the workflows of the same folder, other than sub-workflows.
func (r Reader) OverwrittenOutputs(w *Workflow) ([]Overwritten, error) {
	others, err := collect(r, scalar[int64], `SELECT id FROM workflows WHERE user = ?1 AND parent_id = 0 AND published AND id != ?2
		AND `+folderOf+` = ?3 AND (ended_at = 0 OR ended_at > ?4)`, w.User, w.ID, cmp.Or(w.Launch.RealDir, w.Launch.Dir), w.CreatedAt)
	if err != nil || len(others) == 0 {
		return nil, err
	}
	return collect(r, func(o *Overwritten) []any { return []any{&o.JobID, &o.By, &o.Path} }, `WITH written AS MATERIALIZED (
			SELECT path, max(st_mtime) FILTER (WHERE workflow_id != ?2) AS latest, min(st_mtime) FILTER (WHERE workflow_id = ?2) AS ours,
				json_group_array(json_array(id, workflow_id, st_mtime)) AS files
			FROM files WHERE workflow_id IN (SELECT value FROM json_each(?1)) AND st_mtime IS NOT NULL
				AND EXISTS (SELECT 1 FROM job_files WHERE target_id = files.id AND is_output = 1)
			GROUP BY path HAVING latest > ours)
		SELECT job_id, (SELECT value ->> 1 FROM json_each(written.files) ORDER BY value ->> 2 DESC LIMIT 1), written.path FROM written CROSS JOIN json_each(written.files) file
		CROSS JOIN job_files ON target_id = file.value ->> 0 AND is_output = 1 WHERE file.value ->> 1 = ?2`, idList(append(others, w.ID)), w.ID)
}

// AddLinks stores links of a kind.
func (tx *Tx) AddLinks(kind LinkKind, links []Link) error {
	if len(links) == 0 {
		return nil
	}
	_, err := tx.orm.NewInsert().Model(&links).ModelTableExpr(kind.links).Exec(tx.ctx)
	return err
}

// DeleteUnlinkedFiles deletes those of the files that no job or set reads or writes.
func (tx *Tx) DeleteUnlinkedFiles(ids []int64) error {
	return tx.exec(`DELETE FROM files WHERE id IN (SELECT value FROM json_each(?)) AND NOT EXISTS (SELECT 1 FROM job_files WHERE target_id = files.id)`, idList(ids))
}

// DeleteBarriers removes barriers that have no edge left.
func (tx *Tx) DeleteBarriers(ids []int64) error {
	return tx.exec(`DELETE FROM barriers WHERE id IN (SELECT value FROM json_each(?))`, idList(ids))
}

// DroppedJob is one that is disabled because it has left its workflow's file.
type DroppedJob struct {
	JobID int64
	// IsCurrent is set if it had completed, and would be kept were it to come back.
	IsCurrent bool
}

// DroppedJobs returns those of a workflow.
func (r Reader) DroppedJobs(workflowID int64) ([]DroppedJob, error) {
	return collect(r, func(d *DroppedJob) []any { return []any{&d.JobID, &d.IsCurrent} },
		`SELECT job_id, is_current FROM dropped_jobs CROSS JOIN jobs ON jobs.id = job_id WHERE dropped_jobs.workflow_id = ? AND +status = 9`, workflowID)
}

// DropJobs notes that jobs have left their file. It comes before they are disabled.
func (tx *Tx) DropJobs(ids []int64) error {
	return tx.exec(`INSERT OR REPLACE INTO dropped_jobs SELECT jobs.id, workflow_id, status = 5 FROM json_each(?) job CROSS JOIN jobs ON jobs.id = job.value`, idList(ids))
}

// UndropJobs notes that they are back.
func (tx *Tx) UndropJobs(ids []int64) error {
	return tx.exec(`DELETE FROM dropped_jobs WHERE job_id IN (SELECT value FROM json_each(?))`, idList(ids))
}

// CountDropped counts them.
func (r Reader) CountDropped(workflowID int64) (int, error) {
	return first(r, scalar[int], `SELECT count(*) FROM dropped_jobs WHERE workflow_id = ?`, workflowID)
}

// OutdateDropped has the jobs run again if they come back.
func (tx *Tx) OutdateDropped(jobIDs []int64) error {
	return tx.exec(`UPDATE dropped_jobs SET is_current = 0 WHERE job_id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// Finding is a row of findings: what speaks against a job of a sub-workflow, until that is resumed in its turn.
type Finding struct {
	WorkflowID int64
	wire.Finding
}

// Findings returns those of a workflow.
func (r Reader) Findings(workflowID int64) ([]wire.Finding, error) {
	return collect(r, func(f *wire.Finding) []any { return []any{&f.JobID, &f.AttemptKey, &f.Reason, &f.Detail} },
		`SELECT job_id, attempt_key, reason, detail FROM findings WHERE workflow_id = ?`, workflowID)
}

// AddFinding stores one, in the place of its job's last.
func (tx *Tx) AddFinding(f Finding) error {
	return tx.exec(`INSERT OR REPLACE INTO findings VALUES (?, ?, ?, ?, ?)`, f.JobID, f.WorkflowID, f.AttemptKey, f.Reason, f.Detail)
}

// ForgetFindings drops up to limit of a workflow's, and counts them.
func (tx *Tx) ForgetFindings(workflowID int64, limit int) (int, error) {
	return tx.deleteSome("findings", "job_id", "workflow_id = ?1", workflowID, limit)
}

// KeptChildren returns the last sub-workflow of each of a workflow's jobs, unless that is spent. ChildID is 0 for one that is gone.
func (r Reader) KeptChildren(workflowID int64) ([]Child, error) {
	return collect(r, func(c *Child) []any { return []any{&c.JobID, &c.ChildID} }, `SELECT job_id, coalesce((SELECT id FROM workflows WHERE id = child_id AND published), 0)
		FROM (SELECT job_id, child_id, is_spent, max(attempt_key) FROM children WHERE workflow_id = ? AND child_id > 0 GROUP BY job_id) WHERE NOT is_spent`, workflowID)
}

// OutdatedChildren returns the open children that are to be resumed.
func (r Reader) OutdatedChildren() ([]Child, error) {
	return collect(r, childFields, openChildren+`EXISTS (SELECT 1 FROM workflows w WHERE w.id = child_id AND w.is_outdated)`)
}

// RewindAction has an action look at its jobs from the first.
func (tx *Tx) RewindAction(id int64) error {
	return tx.exec(`UPDATE actions SET waits_for = 0, is_asleep = 0 WHERE id = ?`, id)
}
