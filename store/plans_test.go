package store

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"testing"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// hotQueries are those of a sync, a status, a pass of the provisioner and a sweep.
func hotQueries(tx *Tx, w *Workflow, job int64) error {
	jobs := []int64{job}
	return errors.Join(
		errorOf(tx.Workflow(w.ID)), errorOf(tx.ActiveWorkflows()), errorOf(tx.Counts(w.ID)), errorOf(tx.CountRunning(w.ID)), errorOf(tx.CountActiveWorkers(w)),
		errorOf(tx.Classes(w.ID, workflow.Ready)), errorOf(tx.ReadyJobs(1, 2)), errorOf(tx.Runnable(job)), errorOf(tx.Needs(1)),
		errorOf(tx.SetStatus(jobs, workflow.Ready, workflow.Running)), errorOf(tx.SetStatus([]int64{job, job + 1}, workflow.Failed, workflow.Ready)),
		errorOf(tx.OpenAttempts(jobs, 1, 1)), errorOf(tx.OpenAttemptsOfWorker(1)), errorOf(tx.SaveAttempt(&Attempt{ID: 1})),
		tx.AddStartEvents([]int64{1}), tx.AddEndEvents([]int64{1}, workflow.Completed, wire.SeverityInfo),
		tx.AddStartAndEndEvents([]int64{1}, workflow.Completed, wire.SeverityInfo), tx.StartAttempt(1, 1), tx.DeleteAttempts([]int64{9}),
		errorOf(tx.Line(1, 0, 2)), errorOf(tx.AvailableJobs(jobs)), errorOf(tx.ChainEnds(jobs)), errorOf(tx.Successors(job, 2)), errorOf(tx.NodesByID(jobs)),
		errorOf(tx.GrantLeases([]int64{job + 2}, 1, 1)), errorOf(tx.LeasesOf(1)), errorOf(tx.Holders(w.ID)), errorOf(tx.UseLeases([]int64{job + 2}, workflow.Running)),
		tx.FreeLeases(jobs),
		errorOf(tx.EdgesFrom(jobs, 0, 9)), errorOf(tx.EdgesFrom([]int64{job, job + 1}, 0, 9)), errorOf(tx.Blockers(job)),
		errorOf(tx.ShiftGates(jobs, Gate{})), errorOf(tx.ShiftGates([]int64{job, job + 1}, Gate{})), errorOf(tx.NodesIn(Span{w.ID, 0, job})),
		errorOf(tx.Handling(job)), errorOf(tx.VerdictsSinceFresh(job, 1)), tx.NextAttemptIn(job, 1), errorOf(tx.ClassID(w.ID, workflow.PlaceholderNeeds())),
		errorOf(tx.ScriptsOfWorker(1)), errorOf(tx.AwaitingAttempts()), errorOf(tx.ActiveWorkers()), errorOf(tx.LiveAllocations()),
		errorOf(tx.DueHolds()), errorOf(tx.NextHoldEnd()),
		errorOf(tx.TimedAttempts(0, 10)), errorOf(tx.WorkerlessAttempts(0, 0, 10)), errorOf(tx.ReadySince(1, 0, 10)),
		errorOf(tx.ExecutorsInUse()), errorOf(tx.Loads("local")), errorOf(tx.LiveAllocationsOfExecutor("local")),
		errorOf(tx.LiveAllocationsOfWorkflow(w.ID)), errorOf(tx.NextReadyJob(1)), errorOf(tx.OpenAttemptsOfWorkflow(w.ID)), errorOf(tx.ExecSeconds(w.ID)),
	)
}

func errorOf[T any](_ T, err error) error { return err }

// queryLog hears what bun sends.
type queryLog []string

func (l *queryLog) BeforeQuery(ctx context.Context, event *bun.QueryEvent) context.Context {
	*l = append(*l, event.Query)
	return ctx
}

func (*queryLog) AfterQuery(context.Context, *bun.QueryEvent) {}

var (
	// A search by workflow alone reads a million rows as surely as a scan does.
	wideStep = regexp.MustCompile(`^SCAN |AUTOMATIC|(jobs|attempts|events|user_data)_by_\w+ \(workflow_id=\?\)`)
	// These hold only the caller's list, what a bounded walk has found, or rows that are live.
	boundedStep = regexp.MustCompile(`VIRTUAL TABLE|CONSTANT ROW|SCAN (dependencies|chain|family|\(subquery-\d+\))|INDEX (jobs_leased|workflows_active|attempts_open|workers_active|allocations_live)\b`)
)

// wideSteps runs queries, and returns the steps of their plans that grow with what is stored.
func wideSteps(t *testing.T, queries func(tx *Tx, w *Workflow, job int64) error) (steps []string, checked int) {
	db := openFresh(t)
	id, job := seedChain(t, db, 3)
	succeed(t, db.Write(t.Context(), func(tx *Tx) error {
		var sent queryLog
		conn, err := db.pool.WithQueryHook(&sent).Conn(tx.ctx)
		if err != nil {
			return err
		}
		defer conn.Close()
		watched := *tx
		watched.connection = &connection{orm: conn, prepare: tx.prepare, workflows: tx.workflows}
		defer func() { succeed(t, watched.close()) }()
		if err := queries(&watched, &Workflow{ID: id}, job); err != nil {
			return err
		}
		for query := range watched.statements.Range {
			sent = append(sent, query.(string))
		}
		for _, query := range sent {
			plan, err := collect(tx.Reader, func(row *[4]string) []any { return []any{&row[0], &row[1], &row[2], &row[3]} },
				"EXPLAIN QUERY PLAN "+regexp.MustCompile(`\?\d*`).ReplaceAllString(query, "abs(1)"))
			if checked++; err != nil {
				return err
			}
			for _, row := range plan {
				if wideStep.MatchString(row[3]) && !boundedStep.MatchString(row[3]) {
					steps = append(steps, row[3]+" in "+strings.Join(strings.Fields(query), " "))
				}
			}
		}
		return nil
	}))
	return steps, checked
}

func TestNoHotQueryScansATable(t *testing.T) {
	t.Parallel()
	steps, checked := wideSteps(t, hotQueries)
	if checked < 25 {
		t.Errorf("only %d queries were seen", checked)
	}
	for _, step := range steps {
		t.Error(step)
	}
}

func TestASpawnSearchesUserDataByName(t *testing.T) {
	t.Parallel()
	steps, _ := wideSteps(t, func(tx *Tx, w *Workflow, _ int64) error { return errorOf(tx.CountNumberedData(w.ID, "lineage")) })
	for _, step := range steps {
		t.Error(step)
	}
}

func TestTheResultsOfSomeJobsAreSearchedByJob(t *testing.T) {
	t.Parallel()
	steps, _ := wideSteps(t, func(tx *Tx, w *Workflow, job int64) error {
		_, _, err := tx.Results(ResultFilter{WorkflowID: w.ID}, Window{Limit: 10, SortBy: "ended_at"}.And(IsOfJobs(job, job+1)))
		return err
	})
	for _, step := range steps {
		t.Error(step)
	}
}

func TestThePlanCheckSeesAScan(t *testing.T) {
	t.Parallel()
	steps, _ := wideSteps(t, func(tx *Tx, w *Workflow, _ int64) error {
		return errors.Join(errorOf(tx.JobIDs(w.ID, workflow.Running)), errorOf(tx.orm.NewSelect().Table("jobs").Where("command = 'x'").Count(tx.ctx)))
	})
	if len(steps) != 2 {
		t.Errorf("found %q, want a step of each query", steps)
	}
}
