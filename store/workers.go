package store

import (
	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Worker is a row of workers.
type Worker struct {
	ID int64 `bun:",pk,autoincrement"`
	// Key is empty for a compute node of Torc's API, which sends no heartbeats.
	Key                      string `bun:",nullzero"`
	WorkflowID, AllocationID int64
	User, Hostname           string
	PID                      int `bun:"pid"`
	CPUs                     int `bun:"cpus"`
	Memory                   workflow.Memory
	GPUs                     int `bun:"gpus"`
	Nodes                    int
	Tags                     []string
	IsActive, IsGuest        bool
	// Node is set for a compute node of Torc's API, as its client described it.
	Node *wire.ComputeNode `bun:",nullzero"`
	// EndedAt is set once its processes are known to be gone. An inactive worker without it may come back.
	StartedAt, EndedAt int64
}

// Capacity is that of one of the worker's nodes.
func (w *Worker) Capacity() workflow.Resources {
	return workflow.Resources{CPUs: w.CPUs, Memory: w.Memory, GPUs: w.GPUs}
}

// Worker returns the worker with the id.
func (r Reader) Worker(id int64) (*Worker, error) { return get[Worker](r, "worker", id) }

// WorkerByKey returns the worker that syncs with the key.
func (r Reader) WorkerByKey(key string) (*Worker, error) {
	var w Worker
	err := r.orm.NewSelect().Model(&w).Where("key = ?", key).Scan(r.ctx)
	return &w, orNotFound(err, "the worker")
}

// Workers lists every worker.
func (r Reader) Workers(window Window) ([]Worker, int, error) {
	return page[Worker](r, window, func(q *bun.SelectQuery) *bun.SelectQuery { return q })
}

// ActiveWorkers returns the workers that are taken to be alive.
func (r Reader) ActiveWorkers() ([]Worker, error) {
	var workers []Worker
	err := r.orm.NewSelect().Model(&workers).Where("is_active = 1").Scan(r.ctx)
	return workers, err
}

// CountActiveWorkers counts the active workers that may take the workflow's jobs.
func (r Reader) CountActiveWorkers(w *Workflow) (int, error) {
	return first(r, scalar[int], `SELECT count(*) FROM workers WHERE is_active = 1 AND workflow_id IN (?1, 0) AND (workflow_id = ?1 OR (?2 AND user = ?3))`,
		w.ID, w.Active(), w.User)
}

// WorkersOfAllocation returns every worker that has run in an allocation.
func (r Reader) WorkersOfAllocation(allocationID int64) ([]Worker, error) {
	var workers []Worker
	err := r.orm.NewSelect().Model(&workers).Where("allocation_id = ?", allocationID).Scan(r.ctx)
	return workers, err
}

// NewestWorkerOfGuest returns an active worker that may run commands of a guest's workflow, or 0.
func (r Reader) NewestWorkerOfGuest(w *Workflow) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(max(id), 0) FROM workers
		WHERE is_active = 1 AND workflow_id IN (0, ?) AND key IS NOT NULL AND is_guest AND user = ?`, w.ID, w.User)
}
