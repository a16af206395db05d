package api

import (
	"context"
	"encoding/json"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/records"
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
		get:  getNode, list: listNodes, check: records.CheckNode, insert: records.InsertNode, update: records.UpdateNode, remove: records.RemoveNodes,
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
