package wire

// TaskStatus is where a task stands.
type TaskStatus string

// The statuses of a task.
const (
	TaskQueued    TaskStatus = "queued"
	TaskRunning   TaskStatus = "running"
	TaskSucceeded TaskStatus = "succeeded"
	TaskFailed    TaskStatus = "failed"
)

// Task is an operation that the daemon carries out after it has answered.
type Task struct {
	ID         int64      `json:"id" bun:",pk,autoincrement"`
	WorkflowID int64      `json:"workflow_id"`
	Operation  string     `json:"operation"`
	Parameters string     `json:"-"`
	Status     TaskStatus `json:"status" enum:"queued,running,succeeded,failed"`
	CreatedAt  int64      `json:"created_at_ms"`
	StartedAt  int64      `json:"started_at_ms,omitempty"`
	FinishedAt int64      `json:"finished_at_ms,omitempty"`
	Error      string     `json:"error,omitempty"`
}

// ActiveTask is a workflow's queued or running task, if it has one.
type ActiveTask struct {
	Task *Task `json:"task" required:"false"`
}

// Initialized says that a workflow's jobs have been given their statuses.
type Initialized struct {
	Message string `json:"message" required:"false"`
	// TaskID is set in place of Message by the reply to an async request, which is a Task.
	TaskID int64 `json:"id,omitempty" hidden:"true"`
}
