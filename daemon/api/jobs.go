package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type listJobsInput struct {
	WorkflowQuery
	Paging
	Statuses []string `query:"statuses"`
	Name     string   `query:"exact_name"`
}

type listResultsInput struct {
	WorkflowQuery
	Paging
	JobID    int64    `query:"job_id"`
	Statuses []string `query:"statuses"`
	AllRuns  bool     `query:"all_runs" doc:"Every attempt, and not only each job's last."`
}

type listEventsInput struct {
	WorkflowQuery
	Paging
	JobID    int64  `query:"job_id"`
	Category string `query:"category"`
	AfterID  int64  `query:"after_id"`
}

func init() { resources = append(resources, (*Server).jobOperations) }

func (s *Server) jobOperations() {
	register(s, operation[listJobsInput]{
		id: "list_jobs", method: http.MethodGet, path: "/jobs", allow: member[listJobsInput], summary: "List a workflow's jobs",
	}, s.listJobs)
	register(s, operation[JobPath]{
		id: "get_job", method: http.MethodGet, path: "/jobs/{id}", allow: member[JobPath], summary: "Get a job",
	}, s.getJob)
	register(s, operation[listResultsInput]{
		id: "list_results", method: http.MethodGet, path: "/results", allow: member[listResultsInput], summary: "List attempts that have ended",
	}, func(ctx context.Context, in *listResultsInput) (*wire.Page[wire.Result], error) {
		statuses, err := parseStatuses(in.Statuses)
		if err != nil {
			return nil, err
		}
		filter := store.ResultFilter{WorkflowID: in.WorkflowID, JobID: in.JobID, Statuses: statuses, AllRuns: in.AllRuns}
		rows, total, err := s.DB.Read(ctx).Results(filter, in.window())
		return pageOf(in.Paging, rows, total, viewResult), err
	})
	register(s, operation[listEventsInput]{
		id: "list_events", method: http.MethodGet, path: "/events", allow: member[listEventsInput], summary: "List a workflow's events",
	}, func(ctx context.Context, in *listEventsInput) (*wire.Page[wire.Event], error) {
		filter := store.EventFilter{WorkflowID: in.WorkflowID, JobID: in.JobID, Category: in.Category, AfterID: in.AfterID}
		rows, total, err := s.DB.Read(ctx).Events(filter, in.window())
		return pageOf(in.Paging, rows, total, func(e *wire.Event) wire.Event { return *e }), err
	})
}

func parseStatuses(names []string) ([]workflow.Status, error) {
	statuses := make([]workflow.Status, len(names))
	for i, name := range names {
		var err error
		if statuses[i], err = workflow.ParseStatus(name); err != nil {
			return nil, failure(http.StatusBadRequest, err.Error())
		}
	}
	return statuses, nil
}

func viewJob(job *store.Job, needs *workflow.Needs) wire.Job {
	return wire.Job{
		ID: job.ID, WorkflowID: job.WorkflowID, Name: job.Name, Command: job.Command, Status: job.Status, AttemptID: job.AttemptID,
		Priority: job.Priority, JobOptions: job.Options.JobOptions, CancelOnFailure: &job.CancelOnFailure,
		ResourceRequirementsID: job.ResourceRequirementsID, FailureHandlerID: job.FailureHandlerID,
		SchedulerID: needs.SchedulerID, Labels: needs.Tags, Image: needs.Image, Executor: needs.Executor, Needs: needs,
	}
}

func (s *Server) listJobs(ctx context.Context, in *listJobsInput) (*wire.Page[wire.Job], error) {
	statuses, err := parseStatuses(in.Statuses)
	if err != nil {
		return nil, err
	}
	read, classes := s.DB.Read(ctx), map[int64]*workflow.Needs{}
	rows, total, err := read.Jobs(store.JobFilter{WorkflowID: in.WorkflowID, Statuses: statuses, Name: in.Name}, in.window())
	page := pageOf(in.Paging, rows, total, func(job *store.Job) wire.Job {
		if classes[job.ClassID] == nil {
			needs, needsErr := read.Needs(job.ClassID)
			classes[job.ClassID], err = &needs, cmp.Or(err, needsErr)
		}
		return viewJob(job, classes[job.ClassID])
	})
	return page, err
}

func (s *Server) getJob(ctx context.Context, in *JobPath) (*wire.Job, error) {
	read := s.DB.Read(ctx)
	job, err := read.Job(in.ID)
	if err != nil {
		return nil, err
	}
	needs, err := read.Needs(job.ClassID)
	if err != nil {
		return nil, err
	}
	view := viewJob(job, &needs)
	view.DependsOnJobIDs, err = read.Blockers(job.ID)
	return &view, err
}

func viewResult(a *store.Attempt) wire.Result {
	return wire.Result{
		ID: a.ID, WorkflowID: a.WorkflowID, JobID: a.JobID, JobName: a.JobName, RunID: a.RunID, AttemptID: a.AttemptID,
		ComputeNodeID: a.WorkerID, ReturnCode: a.ReturnCode, Status: a.Status, ExecTimeMinutes: a.Seconds / 60,
		StartTime: wire.Timestamp(a.StartedAt), CompletionTime: wire.Timestamp(a.EndedAt), Usage: a.Usage,
		Cause: a.Cause, Detail: a.Detail, Verdict: a.Verdict, Reason: a.Reason, StderrTail: a.StderrTail,
	}
}
