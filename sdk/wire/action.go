package wire

import (
	"encoding/json"
)

// Trigger says when an action fires.
type Trigger string

// The triggers.
const (
	OnWorkflowStart    Trigger = "on_workflow_start"
	OnWorkerStart      Trigger = "on_worker_start"
	OnJobsComplete     Trigger = "on_jobs_complete"
	OnJobsReady        Trigger = "on_jobs_ready"
	OnWorkflowComplete Trigger = "on_workflow_complete"
	OnWorkerComplete   Trigger = "on_worker_complete"
)

// Triggers lists them in the order that actions fire in when they are due together.
func Triggers() []Trigger {
	return []Trigger{OnWorkflowStart, OnWorkerStart, OnJobsComplete, OnJobsReady, OnWorkflowComplete, OnWorkerComplete}
}

// WatchesJobs reports whether the trigger waits for a selection of jobs.
func (t Trigger) WatchesJobs() bool { return t == OnJobsReady || t == OnJobsComplete }

// The types of action.
const (
	ActionRunCommands   = "run_commands"
	ActionScheduleNodes = "schedule_nodes"
)

// Action is something to do when a trigger fires.
type Action struct {
	ID         int64           `json:"id,omitempty"`
	WorkflowID int64           `json:"workflow_id" required:"false"`
	Trigger    Trigger         `json:"trigger_type"`
	Type       string          `json:"action_type"`
	Config     json.RawMessage `json:"action_config" doc:"For run_commands: commands. For schedule_nodes: scheduler_id, scheduler_type, num_allocations, start_one_worker_per_node, max_parallel_jobs."`
	JobIDs     []int64         `json:"job_ids,omitempty"`
	Persistent bool            `json:"persistent" required:"false"`
	IsRecovery bool            `json:"is_recovery" required:"false"`

	TriggerCount     int    `json:"trigger_count" required:"false"`
	RequiredTriggers int    `json:"required_triggers" required:"false"`
	Executed         bool   `json:"executed" required:"false"`
	ExecutedAt       string `json:"executed_at,omitempty"`
	ExecutedBy       int64  `json:"executed_by,omitempty"`
}

// ActionConfig is what an action's Config holds.
type ActionConfig struct {
	Commands []string `json:"commands,omitempty"`

	SchedulerID     int64  `json:"scheduler_id,omitempty"`
	SchedulerType   string `json:"scheduler_type,omitempty"`
	NumAllocations  int    `json:"num_allocations,omitempty"`
	WorkerPerNode   bool   `json:"start_one_worker_per_node,omitempty"`
	MaxParallelJobs int    `json:"max_parallel_jobs,omitempty"`
}

// ActionChange holds the fields of an action to replace.
type ActionChange struct {
	Trigger    Trigger         `json:"trigger_type,omitempty"`
	Type       string          `json:"action_type,omitempty"`
	Config     json.RawMessage `json:"action_config,omitempty" doc:"Its keys are put over the action's."`
	JobIDs     []int64         `json:"job_ids,omitempty"`
	Persistent *bool           `json:"persistent,omitempty"`
}

// ActionClaim asks for the right to carry out an action.
type ActionClaim struct {
	ComputeNodeID int64 `json:"compute_node_id,omitempty"`
}

// ActionClaimed grants it.
type ActionClaimed struct {
	ActionID int64 `json:"action_id"`
	Success  bool  `json:"success"`
	Claimed  bool  `json:"claimed" doc:"The same as success, for older clients."`
}

// ActionDeleted confirms a deletion.
type ActionDeleted struct {
	Message string `json:"message"`
}
