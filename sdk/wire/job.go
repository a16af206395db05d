package wire

import (
	"encoding/json"
	"strconv"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Job is a stored job.
type Job struct {
	ID         int64           `json:"id,omitempty"`
	WorkflowID int64           `json:"workflow_id"`
	Name       string          `json:"name"`
	Command    string          `json:"command"`
	Status     workflow.Status `json:"status" required:"false"`
	AttemptID  int             `json:"attempt_id,omitempty"`
	Priority   int             `json:"priority" required:"false" minimum:"0"`
	workflow.JobOptions

	CancelOnFailure        *bool                `json:"cancel_on_blocking_job_failure,omitempty"`
	ResourceRequirementsID int64                `json:"resource_requirements_id,omitempty"`
	SchedulerID            int64                `json:"scheduler_id,omitempty"`
	FailureHandlerID       int64                `json:"failure_handler_id,omitempty"`
	Labels                 []string             `json:"labels,omitempty"`
	Image                  string               `json:"image,omitempty"`
	Executor               string               `json:"executor,omitempty"`
	Schedule               *ComputeNodeSchedule `json:"schedule_compute_nodes,omitempty"`
	Origin                 string               `json:"origin,omitempty" readOnly:"true" doc:"spawn or retry, if it was spawned or has been retried."`
	StartTime              Time                 `json:"start_time,omitempty" readOnly:"true" doc:"Set while it runs."`
	ComputeNodeID          int64                `json:"compute_node_id,omitempty" readOnly:"true" doc:"Set while it runs."`
	// Needs are the job's requirements with whatever recovery has raised.
	Needs *workflow.Needs `json:"needs,omitempty" readOnly:"true"`

	DependsOnJobIDs   []int64 `json:"depends_on_job_ids,omitempty"`
	InputFileIDs      []int64 `json:"input_file_ids,omitempty"`
	OutputFileIDs     []int64 `json:"output_file_ids,omitempty"`
	InputUserDataIDs  []int64 `json:"input_user_data_ids,omitempty"`
	OutputUserDataIDs []int64 `json:"output_user_data_ids,omitempty"`
}

// Usage is what an attempt was measured to use.
type Usage struct {
	PeakMemoryBytes int64   `json:"peak_memory_bytes,omitempty"`
	AvgMemoryBytes  int64   `json:"avg_memory_bytes,omitempty"`
	PeakCPUPercent  float64 `json:"peak_cpu_percent,omitempty"`
	AvgCPUPercent   float64 `json:"avg_cpu_percent,omitempty"`
}

// Result is an attempt that has ended.
type Result struct {
	ID              int64           `json:"id,omitempty"`
	WorkflowID      int64           `json:"workflow_id"`
	JobID           int64           `json:"job_id"`
	JobName         string          `json:"job_name,omitempty"`
	RunID           int             `json:"run_id"`
	AttemptID       int             `json:"attempt_id,omitempty"`
	ComputeNodeID   int64           `json:"compute_node_id"`
	ReturnCode      int             `json:"return_code"`
	Status          workflow.Status `json:"status"`
	ExecTimeMinutes float64         `json:"exec_time_minutes"`
	StartTime       string          `json:"start_time,omitempty"`
	CompletionTime  Time            `json:"completion_time"`
	Usage

	Cause      workflow.Cause   `json:"cause,omitempty"`
	Detail     string           `json:"detail,omitempty" doc:"The evidence for the cause."`
	Verdict    workflow.Verdict `json:"verdict,omitempty"`
	Reason     string           `json:"reason,omitempty" doc:"Why the verdict was given."`
	StderrTail string           `json:"stderr_tail,omitempty"`
}

// Event is something that happened in a workflow.
type Event struct {
	ID         int64           `json:"id,omitempty"`
	WorkflowID int64           `json:"workflow_id"`
	JobID      int64           `json:"job_id,omitempty"`
	Timestamp  int64           `json:"timestamp" doc:"Epoch milliseconds."`
	Category   string          `json:"category,omitempty" doc:"job for routine progress, server for what the daemon decided, user for what a client stored."`
	EventType  string          `json:"event_type,omitempty"`
	Severity   string          `json:"severity,omitempty"`
	Message    string          `json:"message,omitempty"`
	Data       json.RawMessage `json:"data"`
}

// Categories of events.
const (
	CategoryJob    = "job"
	CategoryServer = "server"
	CategoryUser   = "user"
)

// Severities of events.
const (
	SeverityInfo    = "info"
	SeverityWarning = "warning"
	SeverityError   = "error"
)

// LogChunk is a part of an attempt's log.
type LogChunk struct {
	Path      string `json:"path"`
	AttemptID int    `json:"attempt_id"`
	Data      []byte `json:"data"`
	// NextOffset is where to read on.
	NextOffset int64 `json:"next_offset"`
	Size       int64 `json:"size"`
	// IsFinal is true once the attempt has ended, so that the log will not grow.
	IsFinal bool `json:"is_final"`
}

// DescribeEnd puts an attempt's cause and its evidence in a few words.
func DescribeEnd(cause workflow.Cause, returnCode int, detail string) string {
	text := string(cause)
	if cause == workflow.CauseExit {
		text = "exit code " + strconv.Itoa(returnCode)
	}
	if detail != "" {
		text += " (" + detail + ")"
	}
	return text
}
