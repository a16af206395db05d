// Package wire holds the bodies of belay's HTTP API. The daemon derives its
// OpenAPI document from these types, and the generated client uses them as they are.
// Start at workflow.go and job.go; the workers' protocol is in sync.go.
package wire

import (
	"time"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// BasePath is where the API is served.
const BasePath = "/torc-service/v1"

// ScopeHeader confines a request to one workflow, whatever else its credentials allow.
const ScopeHeader = "X-Belay-Workflow"

// Timestamp writes epoch milliseconds as RFC 3339, or "" for a time that has not come.
func Timestamp(ms int64) string {
	if ms == 0 {
		return ""
	}
	return time.UnixMilli(ms).UTC().Format("2006-01-02T15:04:05.000Z")
}

// Workflow is a stored workflow. It never shows the submitter's environment.
type Workflow struct {
	ID          int64  `json:"id,omitempty"`
	Name        string `json:"name"`
	User        string `json:"user"`
	Description string `json:"description,omitempty"`
	Project     string `json:"project,omitempty"`
	Timestamp   Time   `json:"timestamp,omitempty" readOnly:"true"`
	workflow.Settings
	workflow.Documents

	AccessGroups []string `json:"access_groups,omitempty" doc:"The names of the groups that it is shared with."`
	IsGuest      bool     `json:"is_guest,omitempty" readOnly:"true" doc:"Its author was not trusted with the daemon's account, so only their own workers serve it."`

	RunID               int    `json:"run_id" required:"false"`
	IsCanceled          bool   `json:"is_canceled" required:"false"`
	IsArchived          bool   `json:"is_archived" required:"false"`
	SubmissionDirectory string `json:"submission_directory,omitempty"`
	OutputDirectory     string `json:"output_directory,omitempty"`
	State               State  `json:"status,omitempty"`
	ParentID            int64  `json:"parent_workflow_id,omitempty" readOnly:"true" doc:"Set for a sub-workflow."`
}

// State sums up a workflow in a word.
type State string

// The states of a workflow.
const (
	StateCreated State = "created"
	StateRunning State = "running"
	// StateTriage means that nothing can go on until pending_failed jobs are resolved.
	StateTriage    State = "needs_triage"
	StateCompleted State = "completed"
	StateFailed    State = "failed"
	StateCanceled  State = "canceled"
)

// WorkflowStatus is a workflow's progress.
type WorkflowStatus struct {
	WorkflowID   int64          `json:"workflow_id"`
	WorkflowName string         `json:"workflow_name"`
	WorkflowUser string         `json:"workflow_user"`
	RunID        int            `json:"run_id"`
	State        State          `json:"status"`
	IsComplete   bool           `json:"is_complete"`
	IsCanceled   bool           `json:"is_canceled"`
	IsArchived   bool           `json:"is_archived"`
	TotalJobs    int            `json:"total_jobs"`
	JobsByStatus map[string]int `json:"jobs_by_status"`

	SetAsideJobs int    `json:"set_aside_jobs,omitempty" doc:"Those of the disabled jobs that have left its file."`
	StartedAt    int64  `json:"started_at,omitempty" doc:"When it was last set going, in epoch milliseconds."`
	Source       string `json:"source,omitempty" doc:"What it was submitted from."`

	HasSubWorkflows bool `json:"has_sub_workflows,omitempty"`
	// A workflow also needs triage when only its sub-workflows do.
	PendingFailedBelow int     `json:"pending_failed_in_sub_workflows,omitempty" doc:"The pending_failed jobs of its sub-workflows, at any depth."`
	TriageBelow        []int64 `json:"sub_workflows_with_pending_failed,omitempty" doc:"The ids of the sub-workflows that have them."`

	WalltimeSeconds       float64 `json:"walltime_seconds,omitempty"`
	ActiveComputeNodes    int     `json:"active_compute_nodes"`
	PendingScheduledNodes int     `json:"pending_scheduled_nodes"`
	ActiveScheduledNodes  int     `json:"active_scheduled_nodes"`

	// The rest, as far as Notices, is for Torc's clients.
	ID                     int64          `json:"id"`
	TotalExecMinutes       float64        `json:"total_exec_time_minutes"`
	RuntimeBlockedJobs     int            `json:"runtime_blocked_ready_jobs" doc:"Ready jobs whose runtime no running allocation has left."`
	LongestReadyRuntime    int64          `json:"longest_ready_runtime_seconds,omitempty"`
	MaxAllocationRemaining int64          `json:"max_allocation_remaining_seconds,omitempty"`
	UnservedLabels         map[string]int `json:"unserved_ready_labels,omitempty" doc:"Ready jobs by each label that no active worker has."`

	// Notices say why ready jobs are waiting, such as a scheduler's refusal.
	Notices []string `json:"notices,omitempty"`
	Refusal string   `json:"refusal,omitempty" doc:"The notice, if there is one, that leaves the workflow nothing to do until its user acts."`

	Reservations []string `json:"reservations,omitempty" doc:"The jobs for which workers keep room that the workflow's ready jobs could use."`
}

// Jobs counts the workflow's jobs that have any of the statuses.
func (s *WorkflowStatus) Jobs(statuses ...workflow.Status) int {
	n := 0
	for _, status := range statuses {
		n += s.JobsByStatus[status.String()]
	}
	return n
}

// Start says where and how a workflow's jobs run.
type Start struct {
	workflow.Launch
	Environment   []string `json:"environment,omitzero" required:"false" doc:"NAME=value pairs that jobs inherit. Stored, and never shown."`
	UseSchedulers bool     `json:"use_schedulers,omitempty" doc:"If no executor is chosen and the workflow has schedule_nodes actions, run it on Slurm."`
	// ReplaceContext is --here.
	ReplaceContext bool `json:"replace_context,omitempty" doc:"Replace the dir, environment and submitter that a workflow has kept since its first start. For its own user only."`
}

// Submission creates a workflow from a file.
type Submission struct {
	Bundle   spec.Bundle        `json:"bundle"`
	Source   string             `json:"source,omitempty" doc:"What it can be found by later: the absolute path of its file with the links to its folder resolved, or a text that does not begin with a slash."`
	Folder   string             `json:"folder,omitempty" doc:"The submitter's folder with links resolved, by which it is found until it starts."`
	IsFirst  bool               `json:"is_first,omitempty" doc:"Refuse it if the user has a workflow from the same source and folder, other than an archived one."`
	Start    *Start             `json:"start,omitempty" doc:"If set, the workflow starts at once."`
	Defaults *workflow.Defaults `json:"defaults,omitempty" doc:"Settings to store with it, in place of the daemon's. Those of a start beat them."`
}

// Submitted names a workflow that was created or started.
type Submitted struct {
	WorkflowID int64    `json:"workflow_id"`
	Warnings   []string `json:"warnings,omitempty"`
}
