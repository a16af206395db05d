package coretest

import (
	"cmp"
	"context"
	"crypto/rand"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Scheduler stands in for the provisioner and its executors.
type Scheduler struct {
	rig *Rig
	// Says is its word on each allocation, and Canceled counts the requests to end each.
	Says     map[int64]sdk.Status
	Canceled map[int64]int
	// Err is the answer to every call while it is set.
	Err        error
	Tags       []string
	MaxMemory  workflow.Memory
	MaxRuntime workflow.Duration
}

func newScheduler(r *Rig) *Scheduler {
	return &Scheduler{rig: r, Says: map[int64]sdk.Status{}, Canceled: map[int64]int{}}
}

// Allocate adds a pending allocation for the rig's workflow.
func (s *Scheduler) Allocate() int64 {
	a := store.Allocation{WorkflowID: s.rig.ID, Executor: Executor, Tag: rand.Text(), Handle: "1", State: store.AllocationPending}
	s.rig.Check(s.rig.DB.Write(s.rig.Ctx, func(tx *store.Tx) error { return store.Insert(tx, &a) }))
	s.Says[a.ID] = sdk.Status{State: sdk.Pending}
	return a.ID
}

// Admit admits everything.
func (*Scheduler) Admit(context.Context, workflow.Launch, workflow.Needs) error { return nil }

// Route names the job's executor.
func (*Scheduler) Route(launch workflow.Launch, placement workflow.Placement) string {
	return cmp.Or(placement.Executor, launch.Executor)
}

// Ceiling gives MaxMemory and MaxRuntime.
func (s *Scheduler) Ceiling(workflow.Launch, workflow.Needs) (workflow.Memory, workflow.Duration) {
	return s.MaxMemory, s.MaxRuntime
}

// Ask gives what it Says.
func (s *Scheduler) Ask(_ context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	if s.Err != nil && len(allocations) > 0 {
		return nil, s.Err
	}
	return s.Says, nil
}

// Refresh is Ask, and tells the engine.
func (s *Scheduler) Refresh(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	statuses, err := s.Ask(ctx, allocations)
	for _, a := range allocations {
		err = cmp.Or(err, s.rig.Dispatcher.Observe(ctx, a.ID, statuses[a.ID]))
	}
	return statuses, err
}

// Cancel only counts: the allocation ends when the test says so.
func (s *Scheduler) Cancel(_ context.Context, id int64) error {
	s.Canceled[id]++
	return s.Err
}

// Covered reports whether the scheduler serves the workflow and has the tags.
func (s *Scheduler) Covered(_ context.Context, launch workflow.Launch, placement workflow.Placement) bool {
	return launch.Executor == Executor && (s.Err != nil || len(placement.MissingTags(s.Tags)) == 0)
}

// TagsOf gives Tags.
func (s *Scheduler) TagsOf(context.Context, string) ([]string, error) { return s.Tags, s.Err }
