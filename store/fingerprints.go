package store

import "github.com/belay-hpc/belay/sdk/workflow"

// FileUse is a file that a job reads or writes, or else a set of files that it reads.
type FileUse struct {
	JobID, SetID int64
	Path         string
	IsOutput     bool
}

func fileUseFields(u *FileUse) []any { return []any{&u.JobID, &u.SetID, &u.Path, &u.IsOutput} }

const (
	ownFiles = `SELECT job_id, 0, files.path, is_output FROM json_each(?1) job CROSS JOIN job_files ON job_id = job.value`
	andSets  = ` CROSS JOIN files ON files.id = target_id UNION ALL SELECT job_id, set_id, '', 0 FROM json_each(?1) job CROSS JOIN set_readers ON job_id = job.value
		WHERE EXISTS (SELECT 1 FROM job_files WHERE job_files.job_id = set_id)`
)

// InputsOf returns what the jobs read.
func (r Reader) InputsOf(jobIDs []int64) ([]FileUse, error) {
	return collect(r, fileUseFields, ownFiles+` AND is_output = 0`+andSets, idList(jobIDs))
}

// FileUsesOf returns what they read and write.
func (r Reader) FileUsesOf(jobIDs []int64) ([]FileUse, error) {
	return collect(r, fileUseFields, ownFiles+andSets, idList(jobIDs))
}

// SoleOutputs returns the paths that a job writes, and no other.
func (r Reader) SoleOutputs(jobID int64) ([]string, error) {
	return collect(r, scalar[string], `SELECT path FROM job_files own CROSS JOIN files ON files.id = own.target_id WHERE own.job_id = ?1 AND own.is_output = 1
		AND NOT EXISTS (SELECT 1 FROM job_files other WHERE other.target_id = own.target_id AND other.is_output = 1 AND other.job_id != ?1)`, jobID)
}

// PathsOfSet returns those of the files in one of a workflow's sets.
func (r Reader) PathsOfSet(workflowID, setID int64) ([]string, error) {
	return collect(r, scalar[string], `SELECT path FROM job_files CROSS JOIN files ON files.id = target_id WHERE job_id = ? AND is_output = 0 AND +workflow_id = ?`, setID, workflowID)
}

// SetFingerprint stores what one of a workflow's attempts saw of its inputs.
func (tx *Tx) SetFingerprint(workflowID, attemptKey int64, fingerprint string) error {
	return tx.exec(`UPDATE attempts SET fingerprint = ? WHERE id = ? AND +workflow_id = ?`, fingerprint, attemptKey, workflowID)
}

// SetFolderSizes stores how many files an attempt left in each of its output folders.
func (tx *Tx) SetFolderSizes(attemptKey int64, sizes map[string]int) error {
	if len(sizes) == 0 {
		return nil
	}
	return tx.exec(`UPDATE attempts SET folder_sizes = ? WHERE id = ?`, string(Document(sizes)), attemptKey)
}

// InheritFingerprint gives an attempt that of its job's last one, whose sub-workflow it takes up.
func (tx *Tx) InheritFingerprint(jobID, attemptKey int64) error {
	return tx.exec(`UPDATE attempts SET fingerprint = coalesce((
		SELECT fingerprint FROM attempts WHERE job_id = ?1 AND id < ?2 AND fingerprint != '' ORDER BY id DESC LIMIT 1), '') WHERE id = ?2`, jobID, attemptKey)
}

// LastAttempt is the one that a job's result, or its work so far, is from.
type LastAttempt struct {
	JobID, Key         int64
	Status             workflow.Status
	StartedAt, EndedAt int64
	Fingerprint        string
	// FolderSizes is JSON, or empty.
	FolderSizes string
}

func lastAttemptFields(a *LastAttempt) []any {
	return []any{&a.JobID, &a.Key, &a.Status, &a.StartedAt, &a.EndedAt, &a.Fingerprint, &a.FolderSizes}
}

const (
	lastAttemptColumns = `SELECT jobs.id, attempts.id, jobs.status, started_at, ended_at, fingerprint, folder_sizes FROM `
	withLastAttempt    = ` CROSS JOIN attempts ON attempts.id = (SELECT max(id) FROM attempts WHERE job_id = jobs.id)`
)

// LastAttempts returns those of the jobs that have had one.
func (r Reader) LastAttempts(jobIDs []int64) ([]LastAttempt, error) {
	return collect(r, lastAttemptFields, lastAttemptColumns+`json_each(?) job CROSS JOIN jobs ON jobs.id = job.value`+withLastAttempt, idList(jobIDs))
}

// WorkWithFiles returns the last attempts of up to limit jobs after an id that have files, and whose work a resume could keep.
// Those are the running, completed and set aside ones, and those of sub-workflows.
func (r Reader) WorkWithFiles(workflowID, after int64, limit int) ([]LastAttempt, error) {
	return collect(r, lastAttemptFields, lastAttemptColumns+`jobs`+withLastAttempt+` WHERE jobs.workflow_id = ?1 AND jobs.id > ?2
		AND (EXISTS (SELECT 1 FROM job_files WHERE job_id = jobs.id) OR EXISTS (SELECT 1 FROM set_readers WHERE job_id = jobs.id))
		AND (+jobs.status IN (4, 5) OR options -> 'workflow' IS NOT NULL OR EXISTS (SELECT 1 FROM dropped_jobs WHERE job_id = jobs.id AND is_current))
		ORDER BY jobs.id LIMIT ?3 + 0`, workflowID, after, limit)
}
