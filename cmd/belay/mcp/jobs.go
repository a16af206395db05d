package mcp

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	defaultLogLines = 200
	// logBytes fits maxReply even if JSON has to escape every byte.
	logBytes     = 12 << 10
	lastAttempts = 10
)

type ofJob struct {
	JobID int64 `json:"job_id"`
}

type statusArgs struct {
	listOf
	Status string `json:"status" jsonschema:"uninitialized, blocked, ready, pending, running, completed, failed, canceled, terminated, disabled or pending_failed."`
}

type logArgs struct {
	ofJob
	WorkflowID int64  `json:"workflow_id,omitempty"`
	LogType    string `json:"log_type,omitempty" jsonschema:"stdout or stderr, which is the default."`
	RunID      int64  `json:"run_id,omitempty" jsonschema:"By default the latest."`
	AttemptID  int64  `json:"attempt_id,omitempty" jsonschema:"By default the latest."`
	TailLines  int    `json:"tail_lines,omitempty" jsonschema:"By default 200. At most the last 12 KiB are given."`
}

type resultsArgs struct {
	listOf
	JobID       int64  `json:"job_id,omitempty"`
	RunID       int64  `json:"run_id,omitempty"`
	ReturnCode  *int64 `json:"return_code,omitempty"`
	Status      string `json:"status,omitempty"`
	FailedOnly  bool   `json:"failed_only,omitempty"`
	AllRuns     bool   `json:"all_runs,omitempty" jsonschema:"Every attempt, and not only each job's last."`
	SortBy      string `json:"sort_by,omitempty" jsonschema:"A field, such as exec_time_minutes or peak_memory_bytes."`
	ReverseSort bool   `json:"reverse_sort,omitempty"`
}

type jobRow struct {
	ID        int64           `json:"job_id"`
	Name      string          `json:"name"`
	Status    workflow.Status `json:"status"`
	AttemptID int             `json:"attempt_id"`
	Command   string          `json:"command"`
}

// jobDetails leaves out the job's env, which is no business of a model's provider.
type jobDetails struct {
	jobRow
	WorkflowID int64           `json:"workflow_id"`
	Needs      *workflow.Needs `json:"needs"`
	DependsOn  []int64         `json:"depends_on_job_ids,omitempty"`
	Blockers   int             `json:"total_dependencies"`
	Attempts   []wire.Span     `json:"last_attempts"`
}

type logText struct {
	Path      string `json:"path"`
	AttemptID int    `json:"attempt_id"`
	Size      int64  `json:"size"`
	Text      string `json:"untrusted_output"`
}

func rowOf(job wire.Job) jobRow {
	return jobRow{job.ID, clip(job.Name, 200), job.Status, job.AttemptID, clip(job.Command, 150)}
}

func (s *server) addJobTools() {
	add(s, tool{name: "get_job_details", quotes: true, description: "Get a job's command, resources, dependencies and last attempts."}, s.jobDetails)
	add(s, tool{name: "get_job_logs", quotes: true, description: "Read the end of an attempt's stdout or stderr."}, s.jobLog)
	add(s, tool{name: "list_results", quotes: true, description: "List attempts that have ended, with exit codes, causes, times and what they used."}, s.results)
	add(s, tool{name: "list_jobs_by_status", description: "List a workflow's jobs that have a status."},
		func(ctx context.Context, in statusArgs) (*wire.Page[jobRow], error) {
			page, err := s.API.ListJobs(ctx, client.ListJobsParams{WorkflowID: in.WorkflowID, Status: &in.Status, Offset: &in.Offset, Limit: in.limit()})
			return mapPage(page, rowOf), err
		})
}

func (s *server) jobDetails(ctx context.Context, in ofJob) (*jobDetails, error) {
	job, err := s.API.GetJob(ctx, in.JobID)
	if err != nil {
		return nil, err
	}
	history, err := s.API.GetWorkflowTimeline(ctx, job.WorkflowID, client.GetWorkflowTimelineParams{JobID: &job.ID})
	if err != nil {
		return nil, err
	}
	details := &jobDetails{
		jobRow: rowOf(*job), WorkflowID: job.WorkflowID, Needs: job.Needs, Blockers: len(job.DependsOnJobIDs),
		DependsOn: job.DependsOnJobIDs[:min(len(job.DependsOnJobIDs), maxLimit)], Attempts: history.Attempts[max(len(history.Attempts)-lastAttempts, 0):],
	}
	details.Command = clip(job.Command, 8<<10)
	return details, nil
}

func (s *server) jobLog(ctx context.Context, in logArgs) (*logText, error) {
	job, err := s.API.GetJob(ctx, in.JobID)
	switch {
	case err != nil:
		return nil, err
	case in.WorkflowID != 0 && in.WorkflowID != job.WorkflowID:
		return nil, fmt.Errorf("workflow %d has no job %d", in.WorkflowID, in.JobID)
	case in.TailLines < 0:
		return nil, errors.New("tail_lines cannot be below 0")
	}
	chunk, err := s.API.GetJobLog(ctx, in.JobID, client.GetJobLogParams{
		Stream: new(client.GetJobLogParamsStream(cmp.Or(in.LogType, "stderr"))), RunID: &in.RunID, Attempt: &in.AttemptID, Offset: new(int64(-logBytes)),
	})
	if err != nil {
		return nil, err
	}
	return &logText{chunk.Path, chunk.AttemptID, chunk.Size, ending(string(chunk.Data), cmp.Or(in.TailLines, defaultLogLines), logBytes)}, nil
}

func (s *server) results(ctx context.Context, in resultsArgs) (*wire.Page[wire.Result], error) {
	params := client.ListResultsParams{
		WorkflowID: in.WorkflowID, JobID: optional(in.JobID), RunID: optional(in.RunID), ReturnCode: in.ReturnCode, Status: optional(in.Status),
		AllRuns: new(in.AllRuns || in.RunID != 0), SortBy: optional(in.SortBy), ReverseSort: &in.ReverseSort, Offset: &in.Offset, Limit: in.limit(),
	}
	if in.FailedOnly && in.Status == "" {
		params.Statuses = operator.FailedStatuses()
	}
	page, err := s.API.ListResults(ctx, params)
	return mapPage(page, func(r wire.Result) wire.Result {
		r.StderrTail = "" // get_job_logs has it
		return r
	}), err
}
