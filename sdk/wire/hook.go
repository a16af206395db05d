package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// EnvHook holds the name of the hook that a process runs under.
	EnvHook = "BELAY_HOOK"
	// HookHeader marks a request as a hook's. What it starts or ends runs no hooks.
	HookHeader = "X-Belay-Hook"
)

// HookInput is what a hook reads on its standard input.
type HookInput struct {
	Hook         string         `json:"hook"`
	WorkflowID   int64          `json:"workflow_id"`
	WorkflowName string         `json:"workflow_name"`
	User         string         `json:"user"`
	RunID        int            `json:"run_id"`
	Outcome      State          `json:"outcome"`
	JobsByStatus map[string]int `json:"jobs_by_status"`
	// FailedCount counts the failed and terminated jobs, of which FailedJobs holds the first.
	FailedCount int         `json:"failed_count"`
	FailedJobs  []FailedJob `json:"failed_jobs"`
}

// FailedJob is a job that failed or was terminated, and how its last attempt ended.
type FailedJob struct {
	ID         int64           `json:"job_id"`
	Name       string          `json:"job_name"`
	Status     workflow.Status `json:"status"`
	AttemptID  int             `json:"attempt_id"`
	Cause      workflow.Cause  `json:"cause"`
	ReturnCode int             `json:"return_code"`
	Detail     string          `json:"detail,omitempty"`
	StderrTail string          `json:"stderr_tail,omitempty"`
}
