package store

import "fmt"

// JobName returns that of the job with the id.
func (r Reader) JobName(id int64) (string, error) {
	return first(r, scalar[string], `SELECT name FROM jobs WHERE id = ?`, id)
}

// ClassesIn lists the classes of those jobs of a span that the conditions pick.
func (r Reader) ClassesIn(s Span, conditions ...Condition) (ids []int64, err error) {
	err = r.orm.NewSelect().Model((*Job)(nil)).Distinct().Column("class_id").ApplyQueryBuilder(matching(append(conditions, s.Rows()))).Scan(r.ctx, &ids)
	return ids, err
}

// RecountGatesOf works out the counts of jobs whose own edges have changed.
func (tx *Tx) RecountGatesOf(jobIDs []int64) error {
	return tx.exec(`UPDATE jobs SET (blockers, failed_blockers) = (
		SELECT total(coalesce(job.status NOT BETWEEN 5 AND 9, barrier.blockers > 0)),
		       total(coalesce(job.status BETWEEN 6 AND 8, barrier.blockers = 0 AND barrier.failed_blockers > 0))
		FROM edges LEFT JOIN jobs job ON job.id = blocker_id LEFT JOIN barriers barrier ON barrier.id = -blocker_id
		WHERE dependent_id = jobs.id
	) WHERE id IN (SELECT value FROM json_each(?))`, idList(jobIDs))
}

// DetachJobs deletes up to about limit of the jobs' edges and links, and counts them. One job may have a million.
func (tx *Tx) DetachJobs(jobIDs []int64, limit int) (deleted int, err error) {
	const ends = "blocker_id, dependent_id"
	return tx.detach(jobIDs, limit, [3]string{"edges", ends, "blocker_id" + isListed}, [3]string{"edges", ends, "dependent_id" + isListed})
}

// UnlinkJobs is DetachJobs for their links alone.
func (tx *Tx) UnlinkJobs(jobIDs []int64, limit int) (int, error) { return tx.detach(jobIDs, limit) }

const isListed = " IN (SELECT value FROM json_each(?1))"

func (tx *Tx) detach(jobIDs []int64, limit int, first ...[3]string) (deleted int, err error) {
	const link = "job_id, is_output, target_id"
	ids := idList(jobIDs)
	for _, rows := range append(first, [][3]string{
		{"job_files", link, "job_id" + isListed}, {"job_user_data", link, "job_id" + isListed},
		{"job_files", link, setsOnlyOf}, {"job_user_data", link, setsOnlyOf}, {"set_readers", "job_id, set_id", "job_id" + isListed},
	}...) {
		n, err := tx.deleteSome(rows[0], rows[1], rows[2], ids, limit-deleted)
		if deleted += n; err != nil {
			return 0, err
		}
	}
	return deleted, nil
}

// deleteSome deletes up to limit of a table's rows, which have the key and meet a condition with one parameter, and counts them.
func (tx *Tx) deleteSome(table, key, condition string, arg any, limit int) (int, error) {
	return tx.execCount(fmt.Sprintf(`DELETE FROM %[1]s WHERE (%[2]s) IN (SELECT %[2]s FROM %[1]s WHERE %[3]s LIMIT ?2 + 0)`, table, key, condition), arg, limit)
}

// DeleteJobs removes jobs with their attempts. It is the engine's to call, once no dependent counts on them.
func (tx *Tx) DeleteJobs(workflowID int64, jobIDs []int64) error {
	const listed = ` IN (SELECT value FROM json_each(?2))`
	for _, query := range []string{
		`DELETE FROM attempts WHERE +workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM slurm_stats WHERE workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM remains WHERE workflow_id = ?1 AND job_id` + listed,
		`DELETE FROM dropped_jobs WHERE +workflow_id = ?1 AND job_id` + listed,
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

// ClearEphemeralData unsets the values of the ephemeral user data of a span.
func (tx *Tx) ClearEphemeralData(s Span) error {
	return tx.exec(`UPDATE user_data SET data = NULL WHERE `+inSpan+` AND is_ephemeral`, s.WorkflowID, s.After, s.Last)
}

// CountNumberedData counts the workflow's user data whose names are the prefix and a number.
func (r Reader) CountNumberedData(workflowID int64, prefix string) (int, error) {
	return first(r, scalar[int], `SELECT count(*) FROM user_data
		WHERE workflow_id = ?1 AND name >= ?2 AND name < ?2 || ':' AND substr(name, length(?2) + 1) NOT GLOB '*[^0-9]*'`, workflowID, prefix)
}
