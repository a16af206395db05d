package wire

// The states of an executor.
const (
	ExecutorReady = "ready"
	// ExecutorBackingOff waits after a failure, and tries again by itself.
	ExecutorBackingOff = "backing_off"
	// ExecutorUnreachable has allocations, and cannot ask its scheduler about them.
	ExecutorUnreachable = "unreachable"
	// ExecutorPaused submits nothing until it is resumed.
	ExecutorPaused = "paused"
)

// Executor is how one executor stands.
type Executor struct {
	Name            string  `json:"name"`
	Plugin          string  `json:"plugin"`
	State           string  `json:"state" doc:"ready, backing_off, unreachable or paused."`
	Reason          string  `json:"reason,omitempty" doc:"The scheduler's own words, unless it is ready."`
	PausedWorkflows []int64 `json:"paused_workflows,omitempty" doc:"The workflows that its scheduler refuses."`
	Pending         int     `json:"pending_allocations"`
	Running         int     `json:"running_allocations"`
}
