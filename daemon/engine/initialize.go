package engine

import (
	"errors"
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Initialize adds the dependencies that files and user data imply, refuses a graph with a cycle, and gives every waiting job the status of its gate.
func (c *Change) Initialize(w *store.Workflow) error {
	links, err := Survey(c, w, func(l *Looker) ([]Stage, error) { return c.impliedLinks(l, w) })
	if err != nil {
		return err
	}
	if w.RunID == 0 {
		w.RunID = 1
		if err := store.Update(c.Tx, w, "run_id"); err != nil {
			return err
		}
	}
	return errors.Join(c.Then(w, links...), c.Then(w, new(gating)))
}

// Linking adds a page of edges to barriers and to jobs that have not run, and counts them in their gates.
func Linking(edges []store.Edge) Stage { return &linking{Edges: edges} }

// Relinking is Linking whatever the dependents' statuses, which it leaves as they are.
func Relinking(edges []store.Edge) Stage { return &linking{Edges: edges, IsForAny: true} }

// Unlinking is the reverse of Relinking.
func Unlinking(edges []store.Edge) Stage { return &linking{Edges: edges, IsRemoval: true} }

type linking struct {
	Edges               []store.Edge
	IsForAny, IsRemoval bool `json:",omitempty"`
}

func (s *linking) Run(c *Change, _ *store.Workflow) (bool, error) {
	c.Spend(3 * len(s.Edges))
	var changed []store.Node
	var err error
	if s.IsRemoval {
		changed, err = c.Tx.Unlink(s.Edges)
	} else {
		changed, err = c.Tx.Link(s.Edges, s.IsForAny)
	}
	sums, alike := map[int64]store.Gate{}, map[store.Gate][]int64{}
	for _, edge := range changed {
		sum, more := sums[edge.ID], weight(edge.Status)
		if s.IsRemoval {
			more = minus(store.Gate{}, more)
		}
		sums[edge.ID] = store.Gate{Blockers: sum.Blockers + more.Blockers, FailedBlockers: sum.FailedBlockers + more.FailedBlockers}
	}
	for id, sum := range sums {
		alike[sum] = append(alike[sum], id)
	}
	for sum, ids := range alike {
		if err == nil {
			slices.Sort(ids) // barriers first
			_, err = c.Tx.ShiftGates(ids, sum)
		}
	}
	return true, err
}

// Gating gives every waiting job the status of its gate.
func Gating() Stage { return new(gating) }

type gating struct{ Cursor }

func (s *gating) Run(c *Change, w *store.Workflow) (bool, error) {
	span, isLast, err := NextSpan[store.Job](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	nodes, err := c.Tx.NodesIn(span)
	if err != nil {
		return false, err
	}
	return isLast, c.Regate(w, slices.DeleteFunc(nodes, func(node store.Node) bool { return node.Status > workflow.Ready }))
}

// Regate gives jobs the statuses of their gates, and an attempt number that they have not used.
func (c *Change) Regate(w *store.Workflow, nodes []store.Node) error {
	var all Steps
	for _, node := range nodes {
		all.Add(node.Status, Gated(node.Gate, node.CancelOnFailure), node.ID)
	}
	c.Spend(len(nodes))
	if err := c.Tx.AdvanceAttempts(idsOf(nodes), w.RunID); err != nil {
		return err
	}
	return c.Take(w.ID, all)
}

func idsOf(nodes []store.Node) []int64 {
	ids := make([]int64, len(nodes))
	for i, node := range nodes {
		ids[i] = node.ID
	}
	return ids
}
