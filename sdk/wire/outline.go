package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Outline is a workflow's graph with each sweep folded into one node.
type Outline struct {
	Nodes       []OutlineNode `json:"nodes" nullable:"false"`
	OmittedJobs int           `json:"omitted_jobs,omitempty" doc:"Jobs left out because there were too many nodes."`
}

// OutlineNode is one job or one sweep.
type OutlineNode struct {
	Name         string         `json:"name"`
	FirstJobID   int64          `json:"first_job_id,omitempty"`
	Jobs         int            `json:"jobs"`
	JobsByStatus map[string]int `json:"jobs_by_status,omitempty"`
	Stage        int            `json:"stage" doc:"From 0: the longest chain of nodes that it waits for."`
	DependsOn    []int          `json:"depends_on,omitempty" doc:"Indexes into nodes."`
}

// Timeline is attempts by worker. Of a long run it holds the latest, and the latest that went wrong with their retries.
type Timeline struct {
	Lanes    []Lane `json:"lanes" nullable:"false"`
	Attempts []Span `json:"attempts" nullable:"false"`
}

// Lane sums up one worker's attempts. Times are epoch milliseconds.
type Lane struct {
	WorkerID  int64  `json:"worker_id" doc:"0 for attempts that no worker ran."`
	Hostname  string `json:"hostname,omitempty"`
	Executor  string `json:"executor,omitempty"`
	Handle    string `json:"handle,omitempty" doc:"The scheduler's id of its allocation."`
	Attempts  int    `json:"attempts"`
	StartedAt int64  `json:"started_at"`
	EndedAt   int64  `json:"ended_at" doc:"The present, if an attempt is running."`
}

// Span is an attempt, running or ended. Times are epoch milliseconds.
type Span struct {
	JobID      int64            `json:"job_id"`
	JobName    string           `json:"job_name"`
	RunID      int              `json:"run_id"`
	AttemptID  int              `json:"attempt_id"`
	WorkerID   int64            `json:"worker_id"`
	StartedAt  int64            `json:"started_at"`
	EndedAt    int64            `json:"ended_at,omitempty"`
	Cause      workflow.Cause   `json:"cause,omitempty"`
	ReturnCode int              `json:"return_code"`
	Detail     string           `json:"detail,omitempty"`
	Verdict    workflow.Verdict `json:"verdict,omitempty"`
	Reason     string           `json:"reason,omitempty"`
	Needs      workflow.Needs   `json:"needs" doc:"What this attempt asked for."`
	Usage
}
