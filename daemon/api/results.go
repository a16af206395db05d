package api

import (
	"context"

	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

type listResultsInput struct {
	WorkflowQuery
	Listing
	StatusFilters
	JobID         int64           `query:"job_id"`
	JobIDs        []int64         `query:"ids" doc:"Ids of jobs."`
	RunID         Optional[int64] `query:"run_id"`
	ReturnCode    Optional[int64] `query:"return_code"`
	ComputeNodeID int64           `query:"compute_node_id"`
	AllRuns       bool            `query:"all_runs" doc:"Every attempt, and not only each job's last."`
}

func (in listResultsInput) filters(store.Reader) ([]store.Condition, error) {
	status, err := in.condition()
	return []store.Condition{
		status, store.IsOfJobs(in.JobID).If(in.JobID != 0), store.IsOfJobs(in.JobIDs...), in.RunID.is("run_id"), in.ReturnCode.is("return_code"),
		store.Filter("worker_id", in.ComputeNodeID), store.IsLastResult().If(!in.AllRuns),
	}, err
}

func init() { resources = append(resources, (*Server).resultOperations) }

func (s *Server) resultOperations() {
	columns := sortable("job_id", "job_name", "run_id", "attempt_id", "return_code", "status",
		"peak_memory_bytes", "avg_memory_bytes", "peak_cpu_percent", "avg_cpu_percent")
	columns["compute_node_id"], columns["exec_time_minutes"], columns["start_time"], columns["completion_time"] = "worker_id", "seconds", "started_at", "ended_at"
	serveUniform[listResultsInput](collection[wire.Result]{
		one: "result", many: "results", sorts: columns,
		keys: func(r *wire.Result) (_, _ *int64) { return &r.ID, &r.WorkflowID },
		get:  getResult, list: listResults, update: (*records.Editor).UpdateResult,
		insert: func(e *records.Editor, rows []wire.Result) error {
			attempt, err := e.AddResult(&rows[0])
			if err == nil {
				rows[0] = viewResult(attempt)
			}
			return err
		},
		remove: func(e *records.Editor, id int64) (int, error) {
			return records.RemoveWhere[store.Attempt](e, store.Filter("id", id), store.Above("ended_at", 0))
		},
	}.on(s))
}

func getResult(_ context.Context, read store.Reader, id int64) (*wire.Result, error) {
	attempt, err := read.Result(id)
	if err != nil {
		return nil, err
	}
	return new(viewResult(attempt)), nil
}

func listResults(read store.Reader, workflowID int64, window store.Window) ([]wire.Result, int, error) {
	attempts, total, err := read.Results(store.ResultFilter{WorkflowID: workflowID, AllRuns: true}, window)
	return pageOf(Paging{}, attempts, total, viewResult).Items, total, err
}

func viewResult(a *store.Attempt) wire.Result {
	return wire.Result{
		ID: a.ID, WorkflowID: a.WorkflowID, JobID: a.JobID, JobName: a.JobName, RunID: a.RunID, AttemptID: a.AttemptID,
		ComputeNodeID: a.WorkerID, ReturnCode: a.ReturnCode, Status: a.Status, ExecTimeMinutes: a.Seconds / 60,
		StartTime: wire.Timestamp(a.StartedAt), CompletionTime: wire.TimeOf(a.EndedAt), Usage: a.Usage,
		Cause: a.Cause, Detail: a.Detail, Verdict: a.Verdict, Reason: a.Reason, StderrTail: a.StderrTail,
	}
}
