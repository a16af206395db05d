package records

import (
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Torc's protocol has no way to make a client stop a job. So a job that was reset, canceled or timed out under one waits
// until the client reports that attempt, or says that its compute node has left. The sweeper gives up on one that is silent.

// takeAsStop takes a completion as the word that such an attempt is over, and refuses it as a result.
func (e *Editor) takeAsStop(report *wire.Completion) error {
	stops, err := e.Tx.ClientStopsOfJob(report.JobID)
	for _, stop := range stops {
		if node := report.Result.ComputeNodeID; stop.WorkflowID != e.Workflow.ID || (node != 0 && node != stop.NodeID) {
			continue
		}
		if err := e.c.NoteStopped(stop.NodeID, []int64{stop.Key}); err != nil {
			return err
		}
		return engine.Refuse("job %d was stopped while compute node %d ran it, so this result does not count; the job is now free to run again", stop.JobID, stop.NodeID)
	}
	return err
}

// noteLeft is for a compute node that runs nothing any more.
func (e *Editor) noteLeft(nodeID int64) error {
	keys, err := e.Tx.Stopping(nodeID)
	if err != nil {
		return err
	}
	return e.c.NoteStopped(nodeID, keys)
}

// awaitOwnWorker is AwaitStop for attempts that a client completes. If it has run them itself, that is its word.
func (e *Editor) awaitOwnWorker(open []store.Attempt) error {
	for _, a := range open {
		worker, err := e.Tx.Worker(a.WorkerID)
		if err == nil && worker.Key != "" {
			err = e.c.AwaitStop([]store.Attempt{a})
		}
		if err != nil && !store.IsNotFound(err) {
			return err
		}
	}
	return nil
}
