package wire

// WorkflowSummary says in brief what a workflow is, and how far it has come.
type WorkflowSummary struct {
	ID            int64  `json:"id"`
	Name          string `json:"name"`
	User          string `json:"user"`
	State         State  `json:"status"`
	Timestamp     Time   `json:"timestamp" doc:"When it was created."`
	Folder        string `json:"folder,omitempty" doc:"Where its jobs run, or where it was created if it has not started."`
	Source        string `json:"source,omitempty" doc:"What it was submitted from."`
	TotalJobs     int    `json:"total_jobs"`
	CompletedJobs int    `json:"completed_jobs"`
	FailedJobs    int    `json:"failed_jobs" doc:"Those that are failed, terminated or pending_failed."`
	AllCompleted  bool   `json:"all_completed" doc:"Every one of its jobs has completed."`
}

// LatestWorkflow is the result of a search for one.
type LatestWorkflow struct {
	Workflow *WorkflowSummary `json:"workflow,omitempty" doc:"Unset if there is none."`
	HasOlder bool             `json:"has_older,omitempty" doc:"The search fits an older workflow too."`
}
