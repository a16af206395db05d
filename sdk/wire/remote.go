package wire

// RemoteWorker is a host on which a workflow's workers can be started over SSH.
type RemoteWorker struct {
	WorkflowID int64  `json:"workflow_id"`
	Worker     string `json:"worker" doc:"[user@]host[:port]"`
}

// The states of a remote worker.
const (
	RemoteNotStarted = "not_started"
	RemoteStarting   = "starting"
	RemoteRunning    = "running"
	RemoteStopping   = "stopping"
	RemoteEnded      = "ended"
)

// RemoteStatus is how the latest worker on a host stands.
type RemoteStatus struct {
	RemoteWorker
	State        string `json:"state" doc:"not_started, starting, running, stopping or ended. It is running once it has reached the daemon."`
	Reason       string `json:"reason,omitempty"`
	AllocationID int64  `json:"allocation_id,omitempty"`
	PID          int    `json:"pid,omitempty" doc:"Set once the worker has reached the daemon."`
}
