package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// VersionHeader names the daemon's release in each answer to a caller whom it has let in. The first release sent none.
const VersionHeader = "X-Belay-Version"

// Page is one page of a list.
type Page[T any] struct {
	Items      []T  `json:"items" nullable:"false"`
	Offset     int  `json:"offset"`
	Count      int  `json:"count"`
	TotalCount int  `json:"total_count"`
	MaxLimit   int  `json:"max_limit"`
	HasMore    bool `json:"has_more"`
}

// ErrorBody is the body of every failure.
type ErrorBody struct {
	Error ErrorDetail `json:"error"`
}

// ErrorDetail says what went wrong.
type ErrorDetail struct {
	Kind    string `json:"error"`
	Message string `json:"message"`
	// These name the task that a request conflicts with.
	ExistingTaskID    int64  `json:"existing_task_id,omitempty"`
	ExistingOperation string `json:"existing_operation,omitempty"`
	Disowned          bool   `json:"disowned,omitempty" doc:"In answer to a sync: the daemon will never again take anything from this worker, which must stop its jobs."`
}

// Daemon describes a running daemon.
type Daemon struct {
	PID       int    `json:"pid"`
	Hostname  string `json:"hostname"`
	URL       string `json:"url" doc:"The API's base on loopback."`
	SharedURL string `json:"shared_url,omitempty" doc:"The API's base for other users, if it has any."`
	Home      string `json:"home"`
	Version   string `json:"version"`
	StartTime string `json:"start_time"`
}

// Worker is a process that runs jobs.
type Worker struct {
	ID           int64              `json:"id"`
	WorkflowID   int64              `json:"workflow_id,omitempty" doc:"Unset if it serves every workflow of its user."`
	AllocationID int64              `json:"allocation_id,omitempty" doc:"Unset if it was started by hand."`
	User         string             `json:"user"`
	Hostname     string             `json:"hostname"`
	PID          int                `json:"pid"`
	IsActive     bool               `json:"is_active"`
	Capacity     workflow.Resources `json:"capacity"`
	Nodes        int                `json:"num_nodes"`
	Tags         []string           `json:"tags" nullable:"false"`
	StartTime    string             `json:"start_time"`
	EndTime      string             `json:"end_time,omitempty"`
}

// Allocation is what an executor was asked to start workers in.
type Allocation struct {
	ID         int64              `json:"id"`
	WorkflowID int64              `json:"workflow_id,omitempty" doc:"Unset if it serves every workflow."`
	Executor   string             `json:"executor"`
	Tag        string             `json:"tag"`
	Handle     string             `json:"handle,omitempty" doc:"The scheduler's own id."`
	State      string             `json:"state"`
	Cause      workflow.Cause     `json:"cause,omitempty"`
	Reason     string             `json:"reason,omitempty" doc:"The scheduler's words on why it waits or ended."`
	Partition  string             `json:"partition,omitempty"`
	Resources  workflow.Resources `json:"resources"`
	Nodes      int                `json:"num_nodes"`
	Walltime   workflow.Duration  `json:"walltime,omitempty"`
	SubmitTime string             `json:"submit_time"`
	StartTime  string             `json:"start_time,omitempty"`
	EndTime    string             `json:"end_time,omitempty"`
}

// Ping is the sign of life of a daemon.
type Ping struct {
	Status string `json:"status"`
}
