package records

import (
	"cmp"
	"errors"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// CheckNode refuses amounts that cannot be, and a scheduler of another workflow.
func CheckNode(e *Editor, old, n *wire.ComputeNode) error {
	if min(n.CPUs, n.GPUs, n.Nodes) < 0 || max(n.CPUs, n.GPUs, n.Nodes) > maxAmount || n.MemoryGB < 0 || n.MemoryGB > maxAmount {
		return engine.Refuse("num_cpus, num_gpus, num_nodes and memory_gb must be from 0 to %d", maxAmount)
	}
	if n.IsActive = new(workflow.Or(n.IsActive, true)); old != nil && old.SchedulerConfigID == n.SchedulerConfigID {
		return nil
	}
	return OwnScheduler(e, n.SchedulerConfigID)
}

// describeNode copies to a worker's row what a client says of its node.
func describeNode(e *Editor, w *store.Worker, n *wire.ComputeNode) {
	w.Hostname, w.PID, w.Tags, w.IsActive, w.Node = n.Hostname, n.PID, n.Labels, *n.IsActive, n
	w.CPUs, w.Memory, w.GPUs, w.Nodes = n.CPUs, workflow.Memory(n.MemoryGB*float64(workflow.GiB)), n.GPUs, n.Nodes
	if w.EndedAt = cmp.Or(w.EndedAt, e.Tx.Now); w.IsActive {
		w.EndedAt = 0
	}
}

type nodeEvent struct {
	ID       int64  `json:"compute_node_id"`
	Hostname string `json:"hostname"`
}

// InsertNode stores the compute node of a client as a worker.
func InsertNode(e *Editor, nodes []wire.ComputeNode) error {
	worker := store.Worker{WorkflowID: e.Workflow.ID, User: e.Workflow.User, IsGuest: e.Workflow.IsGuest, StartedAt: e.Tx.Now}
	describeNode(e, &worker, &nodes[0])
	if err := store.Insert(e.Tx, &worker); err != nil {
		return err
	}
	nodes[0].ID = worker.ID
	return Announce(e, "compute_node_started", nodeEvent{worker.ID, worker.Hostname})
}

// UpdateNode stores what a client says of its compute node.
func UpdateNode(e *Editor, old, next *wire.ComputeNode) error {
	worker, err := e.ClientNode(old.ID)
	if err != nil {
		return err
	}
	describeNode(e, worker, next)
	if err := errors.Join(store.Update(e.Tx, worker), e.Tx.NoteClientHeard(worker.ID)); err != nil || worker.IsActive || !*old.IsActive {
		return err
	}
	if err := e.noteLeft(worker.ID); err != nil {
		return err
	}
	return Announce(e, "compute_node_stopped", nodeEvent{worker.ID, worker.Hostname})
}

// RemoveNodes deletes those that clients made. belay's own workers are part of the record of their attempts.
func RemoveNodes(e *Editor, id int64) (int, error) {
	if id != 0 {
		if _, err := e.ClientNode(id); err != nil {
			return 0, err
		}
	}
	which := []store.Condition{store.OfWorkflow(e.Workflow.ID), store.Filter("id", id), store.IsClientNode()}
	ids, err := store.IDs[store.Worker](e.Tx.Reader, which...)
	if err != nil {
		return 0, err
	}
	for _, each := range ids {
		if err := refuseIfUsed(e, "compute node", store.RunningOn(each)); err != nil {
			return 0, err
		}
		if err := e.noteLeft(each); err != nil {
			return 0, err
		}
	}
	return store.Delete[store.Worker](e.Tx, which...)
}
