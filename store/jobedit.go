package store

// ClassesOfRequirements lists the classes of the jobs that name the resource requirements.
func (r Reader) ClassesOfRequirements(workflowID, requirementsID int64) ([]int64, error) {
	return collect(r, scalar[int64], `SELECT DISTINCT class_id FROM jobs WHERE workflow_id = ? AND resource_requirements_id = ?`, workflowID, requirementsID)
}

// RecountGatesOf is RecountGates for some jobs, whose own edges have changed.
func (tx *Tx) RecountGatesOf(jobIDs []int64) error {
	return tx.exec(recountJobs+`WHERE id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// DeleteJobs removes jobs with their attempts. It is the engine's to call, once no dependent counts on them.
func (tx *Tx) DeleteJobs(workflowID int64, jobIDs []int64) error {
	const listed = ` IN (SELECT value FROM json_each(?2))`
	for _, query := range []string{
		`DELETE FROM attempts WHERE +workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM slurm_stats WHERE workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM remains WHERE workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM suggestions WHERE workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM action_jobs WHERE action_id IN (SELECT id FROM actions WHERE workflow_id = ?1) AND job_id` + listed,
		`DELETE FROM jobs WHERE +workflow_id = ?1 AND id` + listed,
	} {
		if err := tx.exec(query, workflowID, idList(jobIDs)); err != nil {
			return err
		}
	}
	return nil
}

// ClearEphemeralData unsets the values of a workflow's ephemeral user data.
func (tx *Tx) ClearEphemeralData(workflowID int64) error {
	return tx.exec(`UPDATE user_data SET data = NULL WHERE workflow_id = ? AND is_ephemeral`, workflowID)
}

// CountNumberedData counts the workflow's user data whose names are the prefix and a number.
func (r Reader) CountNumberedData(workflowID int64, prefix string) (int, error) {
	return first(r, scalar[int], `SELECT count(*) FROM user_data
		WHERE workflow_id = ?1 AND instr(name, ?2) = 1 AND substr(name, length(?2) + 1) NOT GLOB '*[^0-9]*'`, workflowID, prefix)
}
