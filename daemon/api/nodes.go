package api

import (
	"cmp"
	"context"
	"encoding/json"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

type listNodesInput struct {
	WorkflowQuery
	Listing
	Hostname    string         `query:"hostname"`
	IsActive    Optional[bool] `query:"is_active"`
	ScheduledID int64          `query:"scheduled_compute_node_id"`
}

func (in listNodesInput) filters(store.Reader) ([]store.Condition, error) {
	return []store.Condition{store.Filter("hostname", in.Hostname), in.IsActive.is("is_active"), store.InScheduledNode(in.ScheduledID)}, nil
}

func init() { resources = append(resources, (*Server).nodeOperations) }

func (s *Server) nodeOperations() {
	serveUniform[listNodesInput](collection[wire.ComputeNode]{
		one: "compute_node", many: "compute_nodes",
		sorts: sorts{
			"hostname": "hostname", "pid": "pid", "is_active": "is_active", "start_time": "started_at",
			"num_cpus": "cpus", "memory_gb": "memory", "num_gpus": "gpus", "num_nodes": "nodes",
		},
		keys: func(n *wire.ComputeNode) (_, _ *int64) { return &n.ID, &n.WorkflowID },
		get:  getNode, list: listNodes, check: checkNode, insert: insertNode, update: updateNode, remove: removeNodes,
	}.on(s))
}

// viewNode shows a worker as a compute node of a workflow, which for a pooled one is any that it served.
func viewNode(read store.Reader, w *store.Worker, workflowID int64) (*wire.ComputeNode, error) {
	if w.Node != nil {
		node := *w.Node
		node.ID, node.WorkflowID, node.IsActive = w.ID, workflowID, &w.IsActive
		return &node, nil
	}
	node := &wire.ComputeNode{
		ID: w.ID, WorkflowID: workflowID, Hostname: w.Hostname, PID: w.PID, StartTime: wire.TimeOf(w.StartedAt), EndTime: wire.TimeOf(w.EndedAt),
		CPUs: w.CPUs, MemoryGB: gigabytes(w.Memory), GPUs: w.GPUs, Nodes: w.Nodes, Type: "local", IsActive: &w.IsActive, Labels: w.Tags,
		DurationSeconds: float64(max(w.EndedAt-w.StartedAt, 0)) / 1000,
	}
	allocation, err := read.Allocation(w.AllocationID)
	if err == nil {
		node.Type, node.SchedulerConfigID = allocation.Executor, allocation.Shape.SchedulerID
		node.Scheduler, err = json.Marshal(map[string]string{"executor": allocation.Executor, "handle": allocation.Handle})
	}
	if store.IsNotFound(err) {
		return node, nil
	}
	return node, err
}

func gigabytes(m workflow.Memory) float64 { return float64(m) / float64(workflow.GiB) }

func getNode(ctx context.Context, read store.Reader, id int64) (*wire.ComputeNode, error) {
	worker, err := store.Get[store.Worker](read, "compute node", id)
	if err != nil {
		return nil, err
	}
	workflowID := worker.WorkflowID
	if workflowID == 0 {
		if workflowID, err = read.LastWorkflowOf(id, auth.From(ctx).WorkflowID); err != nil {
			return nil, err
		}
	}
	return viewNode(read, worker, workflowID)
}

func listNodes(read store.Reader, workflowID int64, window store.Window) ([]wire.ComputeNode, int, error) {
	workers, total, err := store.List[store.Worker](read, window.And(store.Served(workflowID)))
	nodes := make([]wire.ComputeNode, len(workers))
	for i := range workers {
		node, err := viewNode(read, &workers[i], workflowID)
		if err != nil {
			return nil, 0, err
		}
		nodes[i] = *node
	}
	return nodes, total, err
}

func checkNode(e *engine.Editor, old, n *wire.ComputeNode) error {
	if min(n.CPUs, n.GPUs, n.Nodes) < 0 || max(n.CPUs, n.GPUs, n.Nodes) > maxAmount || n.MemoryGB < 0 || n.MemoryGB > maxAmount {
		return engine.Refuse("num_cpus, num_gpus, num_nodes and memory_gb must be from 0 to %d", maxAmount)
	}
	if n.IsActive = new(workflow.Or(n.IsActive, true)); old != nil && old.SchedulerConfigID == n.SchedulerConfigID {
		return nil
	}
	return ownScheduler(e, n.SchedulerConfigID)
}

// describeNode copies to a worker's row what a client says of its node.
func describeNode(e *engine.Editor, w *store.Worker, n *wire.ComputeNode) {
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

func insertNode(e *engine.Editor, nodes []wire.ComputeNode) error {
	worker := store.Worker{WorkflowID: e.Workflow.ID, User: e.Workflow.User, IsGuest: e.Workflow.IsGuest, StartedAt: e.Tx.Now}
	describeNode(e, &worker, &nodes[0])
	if err := store.Insert(e.Tx, &worker); err != nil {
		return err
	}
	nodes[0].ID = worker.ID
	return engine.Announce(e, "compute_node_started", nodeEvent{worker.ID, worker.Hostname})
}

func updateNode(e *engine.Editor, old, next *wire.ComputeNode) error {
	worker, err := e.ClientNode(old.ID)
	if err != nil {
		return err
	}
	describeNode(e, worker, next)
	if err := store.Update(e.Tx, worker); err != nil || worker.IsActive || !*old.IsActive {
		return err
	}
	return engine.Announce(e, "compute_node_stopped", nodeEvent{worker.ID, worker.Hostname})
}

// removeNodes deletes those that clients made. belay's own workers are part of the record of their attempts.
func removeNodes(e *engine.Editor, id int64) (int, error) {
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
	}
	return store.Delete[store.Worker](e.Tx, which...)
}
