package store

import (
	"encoding/json"

	"github.com/uptrace/bun"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// AllocationState is where an allocation stands, as far as is known.
type AllocationState string

// The states of an allocation.
const (
	// AllocationRequested is one that an action has asked for, and the provisioner has yet to submit.
	AllocationRequested AllocationState = "requested"
	// AllocationSubmitting lasts until the scheduler's id is known.
	AllocationSubmitting AllocationState = "submitting"
	AllocationPending    AllocationState = "pending"
	AllocationRunning    AllocationState = "running"
	AllocationSuspended  AllocationState = "suspended"
	AllocationEnded      AllocationState = "ended"
)

// Allocation is a row of allocations.
type Allocation struct {
	ID         int64 `bun:",pk,autoincrement"`
	WorkflowID int64
	Executor   string
	// Tag names it at the scheduler, where others can see it. Secret is its workers' proof.
	Tag    string
	Secret string `json:"-"`
	Handle string
	State  AllocationState
	Cause  workflow.Cause
	Reason string
	Shape  Shape

	CreatedAt, StartedAt, ReleasedAt, CanceledAt, EndedAt int64
}

// Shape is what an allocation was asked to be.
type Shape struct {
	Partition   string             `json:"partition,omitempty"`
	Resources   workflow.Resources `json:"resources"`
	Nodes       int                `json:"nodes"`
	Walltime    workflow.Duration  `json:"walltime,omitempty"`
	Image       string             `json:"image,omitempty"`
	SchedulerID int64              `json:"scheduler_id,omitempty"`

	// IsRemote marks one on the host in Partition, which serves its workflow as a worker started by hand does.
	IsRemote bool `json:"is_remote,omitempty"`

	Account string `json:"account,omitempty"`
	QOS     string `json:"qos,omitempty"`
	// Directives are further options for the scheduler, by their long names.
	Directives map[string]string `json:"directives,omitempty"`
	// Extra is one raw line of options for the scheduler.
	Extra           string `json:"extra,omitempty"`
	WorkerPerNode   bool   `json:"worker_per_node,omitempty"`
	MaxParallelJobs int    `json:"max_parallel_jobs,omitempty"`

	// Offer sums up the limits and tags of a pooled allocation. IsOutdated is set once its executor has others.
	Offer      string `json:"offer,omitempty"`
	IsOutdated bool   `json:"is_outdated,omitempty"`

	// Entry is its executor's configuration when it was submitted, for the case that the name comes to mean another plugin, or none.
	Entry json.RawMessage `json:"entry,omitempty"`

	// ClassID is the class that the provisioner made it for, or 0 if an action asked for it.
	ClassID int64 `json:"class_id,omitempty"`
	// MaxJobs, if set, is how many jobs it runs in all. It has their limits, so they are all of its class.
	MaxJobs int `json:"max_jobs,omitempty"`
}

// Ref is how the allocation's executor knows it.
func (a *Allocation) Ref() sdk.Ref { return sdk.Ref{Tag: a.Tag, Handle: a.Handle} }

// Allocation returns the allocation with the id.
func (r Reader) Allocation(id int64) (*Allocation, error) {
	return get[Allocation](r, "allocation", id)
}

// CredentialsOf returns the ids, secret and end of the allocation with the tag.
func (r Reader) CredentialsOf(tag string) (Allocation, error) {
	a, err := first(r, func(a *Allocation) []any { return []any{&a.ID, &a.WorkflowID, &a.Secret, &a.EndedAt} },
		`SELECT id, workflow_id, secret, ended_at FROM allocations WHERE tag = ?`, tag)
	return a, orNotFound(err, "allocation %q", tag)
}

// LiveAllocations returns those that are not known to have ended.
func (r Reader) LiveAllocations() ([]Allocation, error) {
	var live []Allocation
	err := r.orm.NewSelect().Model(&live).Where("ended_at = 0").Scan(r.ctx)
	return live, err
}

// CountAllocations counts the workflow's own live allocations that wait and that have started.
func (r Reader) CountAllocations(workflowID int64) (pending, started int, err error) {
	counts, err := first(r, func(row *[2]int) []any { return []any{&row[0], &row[1]} },
		`SELECT count(*) FILTER (WHERE started_at = 0), count(*) FILTER (WHERE started_at > 0) FROM allocations WHERE workflow_id = ? AND ended_at = 0`, workflowID)
	return counts[0], counts[1], err
}

// Allocations lists a workflow's own allocations and the pooled ones that ran its jobs.
func (r Reader) Allocations(workflowID int64, window Window) ([]Allocation, int, error) {
	return page[Allocation](r, window, func(q *bun.SelectQuery) *bun.SelectQuery {
		return q.Where(`workflow_id = ?0 OR id IN (
			SELECT allocation_id FROM workers WHERE id IN (SELECT worker_id FROM attempts WHERE workflow_id = ?0))`, workflowID)
	})
}
