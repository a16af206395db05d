package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Choice is what is done about a job that did not succeed.
type Choice string

// The choices.
const (
	ChoiceRetry Choice = "retry"
	ChoiceFail  Choice = "fail"
	// ChoiceLeave is for a job that recovery has no remedy for.
	ChoiceLeave Choice = "leave"
)

// Resolution decides one pending_failed job.
type Resolution struct {
	JobID   int64             `json:"job_id"`
	Action  Choice            `json:"action" enum:"retry,fail"`
	Memory  workflow.Memory   `json:"memory,omitempty" doc:"The job's memory from now on; for retry only."`
	Runtime workflow.Duration `json:"runtime,omitempty" doc:"The job's runtime from now on; for retry only."`
	Reason  string            `json:"reason,omitempty" maxLength:"4000"`
}

// ResolveRequest decides pending_failed jobs: all of them, or none if one is refused.
type ResolveRequest struct {
	Resolutions []Resolution `json:"resolutions" minItems:"1" maxItems:"100000"`
	Agent       string       `json:"agent,omitempty" maxLength:"200" doc:"The program that decided. It is stored beside the caller's name."`
	DryRun      bool         `json:"dry_run,omitempty"`
}

// Remedy is what was done about one job, or would be.
type Remedy struct {
	JobID   int64          `json:"job_id"`
	JobName string         `json:"job_name"`
	Cause   workflow.Cause `json:"cause,omitempty"`
	Action  Choice         `json:"action"`
	// Memory and Runtime are set only if they change.
	Memory  workflow.Memory   `json:"memory,omitempty"`
	Runtime workflow.Duration `json:"runtime,omitempty"`
	Reason  string            `json:"reason"`
	By      string            `json:"by,omitempty" doc:"Who decided."`
}

// Resolved is the outcome of a ResolveRequest.
type Resolved struct {
	WorkflowID int64    `json:"workflow_id"`
	DryRun     bool     `json:"dry_run"`
	Retried    int      `json:"retried"`
	Failed     int      `json:"failed"`
	Jobs       []Remedy `json:"jobs" nullable:"false"`
}

// RecoverRequest asks for one round of recovery. Unset multipliers are the recovery policy's.
type RecoverRequest struct {
	DryRun            bool    `json:"dry_run,omitempty"`
	MemoryMultiplier  float64 `json:"memory_multiplier,omitempty"`
	RuntimeMultiplier float64 `json:"runtime_multiplier,omitempty"`
	RetryUnknown      bool    `json:"retry_unknown,omitempty" doc:"Also retry failures that neither resources nor the infrastructure explain."`
	MaxRetries        *int    `json:"max_retries,omitempty" minimum:"0" doc:"Leave jobs that have been retried this often in this run."`
}

// Recovered is the plan of a round of recovery, which was carried out unless it is a dry run.
type Recovered struct {
	WorkflowID int64    `json:"workflow_id"`
	DryRun     bool     `json:"dry_run"`
	Orphans    Orphans  `json:"orphans"`
	Retried    int      `json:"retried"`
	Left       int      `json:"left"`
	Redone     int      `json:"redone,omitempty" doc:"Jobs that ran despite the failures of the retried ones, and so run again too."`
	Jobs       []Remedy `json:"jobs" nullable:"false"`
}

// Orphans is what was found by asking the executors about a workflow's allocations.
type Orphans struct {
	DryRun      bool               `json:"dry_run"`
	Allocations []OrphanAllocation `json:"allocations" nullable:"false"`
	Jobs        []OrphanJob        `json:"jobs" nullable:"false"`
	Warnings    []string           `json:"warnings,omitempty" doc:"Executors that could not be asked."`
}

// OrphanAllocation is one that was taken to be alive, and has ended or vanished.
type OrphanAllocation struct {
	ID       int64  `json:"id"`
	Executor string `json:"executor"`
	Handle   string `json:"handle,omitempty"`
	State    string `json:"state" doc:"ended or gone."`
	Reason   string `json:"reason,omitempty"`
}

// OrphanJob is one that was taken to be running, and has no worker.
type OrphanJob struct {
	JobID   int64          `json:"job_id"`
	JobName string         `json:"job_name"`
	Cause   workflow.Cause `json:"cause"`
}

// ResetRequest picks the jobs to reset. With both lists, a job must be in both.
type ResetRequest struct {
	JobIDs   []int64           `json:"job_ids,omitempty" maxItems:"100000"`
	Statuses []workflow.Status `json:"statuses,omitempty"`
	DryRun   bool              `json:"dry_run,omitempty"`
}

// JobsReset says which jobs became uninitialized.
type JobsReset struct {
	WorkflowID   int64           `json:"workflow_id"`
	UpdatedCount int             `json:"updated_count"`
	Status       workflow.Status `json:"status"`
	ResetType    string          `json:"reset_type" doc:"all, failed_only or selected."`
	Reset        []int64         `json:"reset,omitzero" doc:"Given if the request had a body."`
	Skipped      []SkippedJob    `json:"skipped,omitzero" doc:"Given if the request had a body."`
}

// SkippedJob is one that was named and not reset.
type SkippedJob struct {
	JobID  int64  `json:"job_id"`
	Reason string `json:"reason"`
}

// Why explains a workflow's troubles, or one job's course.
type Why struct {
	WorkflowID int64  `json:"workflow_id"`
	JobID      int64  `json:"job_id,omitempty"`
	Summary    string `json:"summary"`
	// Attempts is for a job, and Troubles for a workflow.
	Attempts []AttemptStory `json:"attempts,omitempty"`
	Troubles []Trouble      `json:"troubles,omitempty"`
	Waiting  []string       `json:"waiting,omitempty" doc:"Why jobs are not running."`
	Next     []string       `json:"next,omitempty" doc:"What to do."`
	Text     string         `json:"text" doc:"All of the above, for people. It quotes jobs' output."`
}

// AttemptStory tells one attempt.
type AttemptStory struct {
	RunID         int              `json:"run_id"`
	AttemptID     int              `json:"attempt_id"`
	Cause         workflow.Cause   `json:"cause,omitempty"`
	Verdict       workflow.Verdict `json:"verdict,omitempty"`
	Story         string           `json:"story"`
	SubWorkflowID int64            `json:"sub_workflow_id,omitempty" doc:"The workflow that did this attempt's work."`
	StderrTail    string           `json:"stderr_tail,omitempty"`
}

// Trouble is the jobs of a workflow that met the same end.
type Trouble struct {
	SubWorkflowID int64           `json:"sub_workflow_id,omitempty" doc:"Set if the jobs are of a sub-workflow."`
	Cause         workflow.Cause  `json:"cause"`
	ReturnCode    int             `json:"return_code"`
	Status        workflow.Status `json:"status" doc:"What the jobs are now; one that is not a failure means that they were retried."`
	Count         int             `json:"count"`
	JobNames      []string        `json:"job_names" doc:"The first few."`
	Story         string          `json:"story"`
	StderrTail    string          `json:"stderr_tail,omitempty" doc:"Of the first job."`
}
