package engine

import (
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// weight is what a node in the status adds to the gate of each of its dependents.
func weight(status workflow.Status) store.Gate {
	switch {
	case !status.Finished():
		return store.Gate{Blockers: 1}
	case status.Unsuccessful():
		return store.Gate{FailedBlockers: 1}
	default:
		return store.Gate{}
	}
}

func minus(a, b store.Gate) store.Gate {
	return store.Gate{Blockers: a.Blockers - b.Blockers, FailedBlockers: a.FailedBlockers - b.FailedBlockers}
}

// Gated is the status that a gate gives a job which has not run. As in Torc,
// a job is decided only once all its blockers have finished.
func Gated(gate store.Gate, cancelOnFailure bool) workflow.Status {
	switch {
	case gate.Blockers > 0:
		return workflow.Blocked
	case gate.FailedBlockers > 0 && cancelOnFailure:
		return workflow.Canceled
	default:
		return workflow.Ready
	}
}

// barrierStatus is the status of a job that would weigh the same as the barrier.
func barrierStatus(gate store.Gate) workflow.Status {
	if status := Gated(gate, true); status != workflow.Ready {
		return status
	}
	return workflow.Completed
}

// step is a move of some nodes from one status to another.
type step struct {
	from, to workflow.Status
	nodes    []int64
}

// Steps are moves that are taken together.
type Steps []step

// Add notes the move of one node.
func (s *Steps) Add(from, to workflow.Status, node int64) {
	if from == to {
		return
	}
	i := slices.IndexFunc(*s, func(other step) bool { return other.from == from && other.to == to })
	if i < 0 {
		i, *s = len(*s), append(*s, step{from: from, to: to})
	}
	(*s)[i].nodes = append((*s)[i].nodes, node)
}

// Move changes the status of jobs of one workflow, all of which must have the status from.
// It goes on through everything downstream: what they held up becomes ready or canceled,
// and if they are unfinished again, that is undone.
func (c *Change) Move(workflowID int64, jobs []int64, from, to workflow.Status) error {
	if len(jobs) == 0 || from == to {
		return nil
	}
	return c.Take(workflowID, Steps{{from, to, jobs}})
}

// Take is Move for jobs that go different ways.
func (c *Change) Take(workflowID int64, queue Steps) error {
	c.Touch(workflowID)
	if err := c.apply(queue); err != nil {
		return err
	}
	for ; len(queue) > 0; queue = queue[1:] {
		next, err := c.follow(queue[0])
		if err != nil {
			return err
		}
		if err := c.apply(next); err != nil {
			return err
		}
		queue = append(queue, next...)
	}
	return nil
}

func (c *Change) apply(all Steps) error {
	for _, s := range all {
		jobs := slices.DeleteFunc(slices.Clone(s.nodes), func(node int64) bool { return node < 0 })
		if len(jobs) == 0 {
			continue
		}
		n, err := c.Tx.SetStatus(jobs, s.from, s.to)
		if err != nil {
			return err
		}
		if n != len(jobs) {
			return fmt.Errorf("only %d of %d jobs were %s on their way to %s", n, len(jobs), s.from, s.to)
		}
		if s.to == workflow.Ready {
			c.OfferWork()
		}
	}
	return nil
}

// follow tells the dependents of a step's nodes, and returns the steps that they must take in turn.
func (c *Change) follow(s step) (Steps, error) {
	each := minus(weight(s.to), weight(s.from))
	if each == (store.Gate{}) {
		return nil, nil
	}
	dependents, err := c.Tx.Dependents(s.nodes)
	if err != nil {
		return nil, err
	}
	slices.Sort(dependents)
	var next Steps
	for len(dependents) > 0 {
		edges, _ := slices.BinarySearch(dependents, dependents[0]+1)
		shift := store.Gate{Blockers: edges * each.Blockers, FailedBlockers: edges * each.FailedBlockers}
		node, err := c.Tx.ShiftGate(dependents[0], shift)
		if err != nil {
			return nil, err
		}
		dependents = dependents[edges:]
		switch before := minus(node.Gate, shift); {
		case node.ID < 0:
			next.Add(barrierStatus(before), barrierStatus(node.Gate), node.ID)
		case node.Status == Gated(before, node.CancelOnFailure): // any other status is not the gate's to change
			next.Add(node.Status, Gated(node.Gate, node.CancelOnFailure), node.ID)
		}
	}
	return next, nil
}

// Initialize gives every waiting job the status of its gate, counted afresh.
func (c *Change) Initialize(w *store.Workflow) error {
	if w.RunID == 0 {
		w.RunID = 1
		if err := store.Update(c.Tx, w, "run_id"); err != nil {
			return err
		}
	}
	if err := c.link(w.ID); err != nil {
		return err
	}
	if err := c.Tx.RecountGates(w.ID); err != nil {
		return err
	}
	waiting, err := c.Tx.WaitingJobs(w.ID)
	if err != nil {
		return err
	}
	var all Steps
	ids := make([]int64, len(waiting))
	for i, job := range waiting {
		ids[i] = job.ID
		all.Add(job.Status, Gated(job.Gate, job.CancelOnFailure), job.ID)
	}
	if err := c.Tx.AdvanceAttempts(ids, w.RunID); err != nil {
		return err
	}
	return c.Take(w.ID, all)
}
