package engine

import (
	"fmt"
	"math"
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
// and if they are unfinished again, that is undone. What of this the budget does not cover is left to the backlog.
func (c *Change) Move(workflowID int64, jobs []int64, from, to workflow.Status) error {
	if len(jobs) == 0 || from == to {
		return nil
	}
	return c.Take(workflowID, Steps{{from, to, jobs}})
}

// Take is Move for jobs that go different ways.
func (c *Change) Take(workflowID int64, all Steps) error {
	c.Touch(workflowID)
	if err := c.apply(workflowID, all); err != nil {
		return err
	}
	return c.follow(workflowID, all.shifts(c.isCounting))
}

// onlyCount sets isCounting until the function that it returns is called.
func (c *Change) onlyCount() func() {
	was := c.isCounting
	c.isCounting = true
	return func() { c.isCounting = was }
}

func (c *Change) apply(workflowID int64, all Steps) error {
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
		if err := c.wakeActions(workflowID, jobs); err != nil {
			return err
		}
	}
	return nil
}

func (c *Change) wakeActions(workflowID int64, moved []int64) error {
	w, err := c.Workflow(workflowID)
	if err == nil && w.HasActions {
		return c.Tx.WakeActions(moved)
	}
	if store.IsNotFound(err) {
		return nil
	}
	return err
}

// shifting adds to the gate at the far end of each edge from some nodes. Sums have no order, so
// a gate and its job's status come out right whichever of the shifts in a backlog runs first.
type shifting struct {
	Nodes IDs
	// After is the last dependent of the first node that has been told.
	After int64
	By    store.Gate
	// OnlyCounts leaves the statuses of jobs as they are.
	OnlyCounts bool
}

func (s Steps) shifts(onlyCounts bool) (shifts []*shifting) {
	for _, each := range s {
		if by := minus(weight(each.to), weight(each.from)); by != (store.Gate{}) {
			shifts = append(shifts, &shifting{Nodes: each.nodes, After: math.MinInt64, By: by, OnlyCounts: onlyCounts})
		}
	}
	return shifts
}

func (s *shifting) Run(c *Change, w *store.Workflow) (bool, error) {
	c.Spend(-1) // it spends for itself, and must get somewhere with the last of a budget
	return true, c.follow(w.ID, []*shifting{s})
}

// follow carries shifts downstream without recursion.
func (c *Change) follow(workflowID int64, queue []*shifting) error {
	for len(queue) > 0 && c.budget > 0 {
		s := queue[0]
		next, err := c.shift(s)
		if err == nil {
			err = c.apply(workflowID, next)
		}
		if err != nil {
			return err
		}
		if len(s.Nodes) == 0 {
			queue = queue[1:]
		}
		queue = append(queue, next.shifts(s.OnlyCounts)...)
	}
	if len(queue) == 0 {
		return nil
	}
	w, err := c.Workflow(workflowID)
	if err != nil {
		return err
	}
	left, err := c.leave(w)
	for _, s := range queue {
		left.shifts = append(left.shifts, s)
	}
	return err
}

// shift tells a page of the dependents, and returns the steps that they must take in turn.
func (c *Change) shift(s *shifting) (next Steps, err error) {
	limit := 2 * c.Page()
	edges, err := c.Tx.EdgesFrom(s.Nodes, s.After, limit)
	if err != nil {
		return nil, err
	}
	const statements = 4 // in a chain, these are all the cost
	c.Spend(statements + len(s.Nodes)/8 + len(edges))
	if len(edges) < limit {
		s.Nodes = nil
	} else {
		last := edges[limit-1]
		s.Nodes, s.After = s.Nodes[slices.Index(s.Nodes, last.BlockerID):], last.DependentID
	}
	for _, group := range byEdges(edges) {
		by := store.Gate{Blockers: group.edges * s.By.Blockers, FailedBlockers: group.edges * s.By.FailedBlockers}
		nodes, err := c.Tx.ShiftGates(group.nodes, by)
		if err != nil {
			return nil, err
		}
		for _, node := range nodes {
			switch before := minus(node.Gate, by); {
			case node.ID < 0:
				next.Add(barrierStatus(before), barrierStatus(node.Gate), node.ID)
			case !s.OnlyCounts && node.Status == Gated(before, node.CancelOnFailure): // any other status is not the gate's to change
				next.Add(node.Status, Gated(node.Gate, node.CancelOnFailure), node.ID)
			}
		}
	}
	for _, step := range next {
		c.Spend(len(step.nodes))
	}
	return next, nil
}

// peers are dependents to which the same number of edges lead.
type peers struct {
	edges int
	nodes []int64
}

func byEdges(edges []store.Edge) (groups []peers) {
	dependents := make([]int64, len(edges))
	for i, edge := range edges {
		dependents[i] = edge.DependentID
	}
	for slices.Sort(dependents); len(dependents) > 0; {
		n, _ := slices.BinarySearch(dependents, dependents[0]+1)
		i := slices.IndexFunc(groups, func(group peers) bool { return group.edges == n })
		if i < 0 {
			i, groups = len(groups), append(groups, peers{edges: n})
		}
		groups[i].nodes, dependents = append(groups[i].nodes, dependents[0]), dependents[n:]
	}
	return groups
}
