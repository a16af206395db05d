package store

import (
	"fmt"
	"slices"
	"strings"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
)

// LinkKind is what jobs read and write: files or user data.
type LinkKind struct{ links, targets string }

// The kinds of link.
var (
	FileLinks = LinkKind{"job_files", "files"}
	DataLinks = LinkKind{"job_user_data", "user_data"}
)

// OfJob picks the files or user data that a job writes or reads, or all if jobID is 0.
func (k LinkKind) OfJob(jobID int64, isOutput bool) Condition {
	return where(`id IN (SELECT target_id FROM ?0 WHERE job_id IN (SELECT ?1 UNION ALL SELECT set_id FROM set_readers WHERE job_id = ?1) AND is_output = ?2)`,
		bun.Ident(k.links), jobID, isOutput).If(jobID != 0)
}

// Produced picks the files or user data that some job writes.
func (k LinkKind) Produced() Condition {
	return where("EXISTS (SELECT 1 FROM ? WHERE target_id = id AND is_output = 1)", bun.Ident(k.links))
}

// Expected picks the files or user data that should exist by now: inputs that no job writes, and outputs of completed jobs.
func (k LinkKind) Expected() Condition {
	return where(`(SELECT max(is_output) = 0 OR max(is_output AND (SELECT status FROM jobs WHERE jobs.id = job_id) = 5)
		FROM ? link WHERE target_id = id AND `+isInFile+`)`, bun.Ident(k.links))
}

// Readers picks the jobs that read a file or user data, or all if targetID is 0.
func (k LinkKind) Readers(targetID int64) Condition {
	return where(`id IN (SELECT coalesce(reader.job_id, link.job_id) FROM ? link LEFT JOIN set_readers reader ON set_id = link.job_id
		WHERE target_id = ? AND is_output = 0)`, bun.Ident(k.links), targetID).If(targetID != 0)
}

// HasNoData picks the user data whose value is unset.
func HasNoData() Condition { return where("data IS NULL OR data = 'null'") }

// DependentsOf picks the jobs that wait for a job, or all if jobID is 0.
func DependentsOf(jobID int64) Condition {
	return where("id IN (SELECT dependent_id FROM dependencies WHERE blocker_id = ?)", jobID).If(jobID != 0)
}

// RunningOn picks the jobs that a worker runs, or all if workerID is 0.
func RunningOn(workerID int64) Condition {
	return where("id IN (SELECT job_id FROM attempts WHERE worker_id = ? AND ended_at = 0 AND status = 4)", workerID).If(workerID != 0)
}

// Tagged picks the jobs of a workflow that have all of the tags.
func Tagged(workflowID int64, tags []string) Condition {
	tags = slices.Compact(slices.Sorted(slices.Values(tags)))
	return where(`class_id IN (SELECT id FROM classes WHERE workflow_id = ?
		AND (SELECT count(*) FROM json_each(needs, '$.tags') WHERE value IN (?)) = ?)`, workflowID, bun.List(tags), len(tags)).If(len(tags) > 0)
}

// OnScheduler picks the jobs of a workflow that name the Slurm scheduler.
func OnScheduler(workflowID, schedulerID int64) Condition {
	return where("class_id IN (SELECT id FROM classes WHERE workflow_id = ? AND needs ->> 'scheduler_id' = ?)", workflowID, schedulerID)
}

// HasOrigin picks the jobs that were spawned or retried.
func HasOrigin() Condition { return where("attempt_id > 1 OR options ->> 'origin' IS NOT NULL") }

func linkFields(l *Link) []any { return []any{&l.JobID, &l.IsOutput, &l.TargetID} }

// LinksOf returns the links of jobs or sets. A job also reads those of its sets.
func (r Reader) LinksOf(kind LinkKind, ids []int64) ([]Link, error) {
	return collect(r, linkFields, `SELECT job_id, is_output, target_id FROM json_each(?) job CROSS JOIN `+kind.links+` ON job_id = job.value`, idList(ids))
}

// LinksOfProduced returns the links to those of a workflow's files or user data that some job writes.
func (r Reader) LinksOfProduced(kind LinkKind, workflowID int64) ([]Link, error) {
	return collect(r, linkFields, fmt.Sprintf(`SELECT job_id, is_output, target_id FROM %[2]s target CROSS JOIN %[1]s ON target_id = target.id
		WHERE workflow_id = ? AND EXISTS (SELECT 1 FROM %[1]s WHERE target_id = target.id AND is_output = 1)`, kind.links, kind.targets), workflowID)
}

func edgeFields(e *Edge) []any { return []any{&e.BlockerID, &e.DependentID} }

// In these, min(blocker_id, 0) names a barrier or nothing. Given a test beside the join, SQLite reads a job's own blockers before it makes it.

// DependenciesOfJobs returns the pairs of jobs in which one of the given jobs waits, in order.
func (r Reader) DependenciesOfJobs(jobIDs []int64) ([]Edge, error) {
	return collect(r, edgeFields, `SELECT DISTINCT coalesce(member.blocker_id, edge.blocker_id), edge.dependent_id
		FROM json_each(?) job CROSS JOIN edges edge ON edge.dependent_id = job.value
		LEFT JOIN edges member ON member.dependent_id = min(edge.blocker_id, 0)
		WHERE coalesce(member.blocker_id, edge.blocker_id) > 0 ORDER BY 2, 1`, idList(jobIDs))
}

// EdgesOfWorkflow returns every edge of a workflow, those of barriers included.
func (r Reader) EdgesOfWorkflow(workflowID int64) ([]Edge, error) {
	return collect(r, edgeFields, `SELECT blocker_id, dependent_id
		FROM (SELECT id FROM jobs WHERE workflow_id = ?1 UNION ALL SELECT -id FROM barriers WHERE workflow_id = ?1) node
		CROSS JOIN edges ON blocker_id = node.id`, workflowID)
}

// Relations lists, for each file or user data of a workflow, the pairs of a job that writes it and one that reads it.
// The columns to sort by are those of Relation.
func (k LinkKind) Relations(r Reader, workflowID int64, window Window) ([]Relation, int, error) {
	path := "''"
	if k == FileLinks {
		path = "target.path"
	}
	total, err := first(r, scalar[int], fmt.Sprintf(`WITH size AS MATERIALIZED (
			SELECT set_id, count(*) AS n FROM jobs CROSS JOIN set_readers ON job_id = jobs.id WHERE workflow_id = ?1 GROUP BY set_id
		) SELECT coalesce(sum(max(writers, 1) * max(readers, 1)), 0) FROM (
			SELECT sum(is_output) AS writers, sum(iif(is_output, 0, coalesce(n, 1))) AS readers
			FROM %[2]s target CROSS JOIN %[1]s link ON target_id = target.id LEFT JOIN size ON set_id = link.job_id
			WHERE workflow_id = ?1 GROUP BY target.id)`, k.links, k.targets), workflowID)
	if err != nil {
		return nil, 0, err
	}
	rows, err := rowsIn[Relation](r, window, fmt.Sprintf(`SELECT target.id AS target_id, target.name AS target_name, %[3]s AS path,
			producer.job_id AS producer_job_id, coalesce((SELECT name FROM jobs WHERE id = producer.job_id), '') AS producer_job_name,
			coalesce(reader.job_id, consumer.job_id, 0) AS consumer_job_id,
			coalesce((SELECT name FROM jobs WHERE id = coalesce(reader.job_id, consumer.job_id)), '') AS consumer_job_name
		FROM %[2]s target
		LEFT JOIN %[1]s producer ON producer.target_id = target.id AND producer.is_output = 1
		LEFT JOIN %[1]s consumer ON consumer.target_id = target.id AND consumer.is_output = 0
		LEFT JOIN set_readers reader ON reader.set_id = consumer.job_id
		WHERE target.workflow_id = ? AND coalesce(producer.job_id, consumer.job_id) IS NOT NULL`, k.links, k.targets, path),
		"target_id, producer_job_id, consumer_job_id", workflowID)
	return rows, total, err
}

// Relation is a file or user data with one job that writes it and one that reads it. Either may be missing.
type Relation struct {
	TargetID         int64
	TargetName, Path string
	wire.LinkEnds
}

// isOwnEdge holds unless a barrier already stands for the edge's two jobs.
const isOwnEdge = `(edge.blocker_id < 0 OR NOT EXISTS (SELECT 1 FROM edges way CROSS JOIN edges onward
	ON onward.blocker_id = way.dependent_id AND onward.dependent_id = edge.dependent_id WHERE way.blocker_id = edge.blocker_id AND way.dependent_id < 0))`

// Dependencies lists the pairs of a workflow's jobs in which one waits for the other. It counts those of a barrier by multiplying.
func (r Reader) Dependencies(workflowID int64, window Window) ([]wire.Dependency, int, error) {
	total, err := first(r, scalar[int], `SELECT (
			SELECT count(*) FROM jobs job CROSS JOIN edges edge ON edge.dependent_id = job.id AND edge.blocker_id > 0 WHERE workflow_id = ?1 AND `+isOwnEdge+`
		) + coalesce(sum((SELECT count(*) FROM edges WHERE dependent_id = -barriers.id) * (SELECT count(*) FROM edges WHERE blocker_id = -barriers.id)), 0)
		FROM barriers WHERE workflow_id = ?1`, workflowID)
	if err != nil {
		return nil, 0, err
	}
	rows, err := rowsIn[wire.Dependency](r, window, `SELECT job.workflow_id, job.id AS job_id, job.name AS job_name,
			blocker.id AS depends_on_job_id, blocker.name AS depends_on_job_name
		FROM jobs job CROSS JOIN edges edge ON edge.dependent_id = job.id
		LEFT JOIN edges member ON member.dependent_id = min(edge.blocker_id, 0)
		CROSS JOIN jobs blocker ON blocker.id = coalesce(member.blocker_id, edge.blocker_id)
		WHERE job.workflow_id = ? AND `+isOwnEdge, "job_id, depends_on_job_id", workflowID)
	return rows, total, err
}

// report is page for the rows of a query, which the columns in order put in a fixed order.
func report[T any](r Reader, window Window, query, order string, args ...any) ([]T, int, error) {
	total, err := r.orm.NewSelect().TableExpr("("+query+")", args...).Count(r.ctx)
	if err != nil {
		return nil, 0, err
	}
	rows, err := rowsIn[T](r, window, query, order, args...)
	return rows, int(total), err
}

// rowsIn is report without the count.
func rowsIn[T any](r Reader, window Window, query, order string, args ...any) (rows []T, err error) {
	err = window.arrange(r.orm.NewSelect().TableExpr("("+query+")", args...), strings.Split(order, ", ")...).Scan(r.ctx, &rows)
	return rows, err
}

// RequirementsOf picks a job's resource requirements, or all if jobID is 0.
func RequirementsOf(jobID int64) Condition {
	return where("id = (SELECT resource_requirements_id FROM jobs WHERE jobs.id = ?)", jobID).If(jobID != 0)
}

// KnownEntities lists those of the RO-Crate ids that a workflow has an entity for.
func (r Reader) KnownEntities(workflowID int64, ids []string) ([]string, error) {
	return collect(r, scalar[string], `SELECT entity_id FROM json_each(?) listed CROSS JOIN ro_crate_entities ON workflow_id = ? AND entity_id = listed.value`,
		string(Document(ids)), workflowID)
}
