package spec

import (
	"fmt"
	"iter"
	"slices"
	"strings"
)

// Arcs gives every edge, and the way into and out of every barrier. The barriers are numbered after the nodes.
func (g *Graph) Arcs() iter.Seq2[int32, int32] {
	return func(yield func(from, to int32) bool) {
		for _, edge := range g.Edges {
			if !yield(edge.Blocker, edge.Dependent) {
				return
			}
		}
		for i, barrier := range g.Barriers {
			for _, member := range barrier.Members {
				if !yield(member, int32(len(g.Nodes)+i)) {
					return
				}
			}
			for _, waiter := range barrier.Waiters {
				if !yield(int32(len(g.Nodes)+i), waiter) {
					return
				}
			}
		}
	}
}

// peel removes, again and again, whatever has no blockers left. What still waits is in or behind a cycle.
func (g *Graph) peel() (waiting []int32) {
	n := len(g.Nodes) + len(g.Barriers)
	waiting = make([]int32, n)
	// The arcs from i lead to targets[starts[i]:starts[i+1]].
	starts := make([]int32, n+1)
	for from, to := range g.Arcs() {
		starts[from]++
		waiting[to]++
	}
	for i := range n {
		starts[i+1] += starts[i]
	}
	targets := make([]int32, starts[n])
	for from, to := range g.Arcs() {
		starts[from]--
		targets[starts[from]] = to
	}
	free := make([]int32, 0, n)
	for i, blockers := range waiting {
		if blockers == 0 {
			free = append(free, int32(i))
		}
	}
	for i := 0; i < len(free); i++ {
		from := free[i]
		for _, to := range targets[starts[from]:starts[from+1]] {
			if waiting[to]--; waiting[to] == 0 {
				free = append(free, to)
			}
		}
	}
	return waiting
}

// cycle returns nodes that each wait for the next, and the last for the first, or nil.
func (g *Graph) cycle() (nodes []int32) {
	if len(g.Edges)+len(g.Barriers) == 0 {
		return nil
	}
	waiting := g.peel()
	at := int32(slices.IndexFunc(waiting, func(n int32) bool { return n > 0 }))
	if at < 0 {
		return nil
	}
	blockerOf := make([]int32, len(waiting))
	for from, to := range g.Arcs() {
		if waiting[from] > 0 {
			blockerOf[to] = from
		}
	}
	for ; waiting[at] > 0; at = blockerOf[at] {
		waiting[at] = 0
	}
	for next := at; nodes == nil || next != at; next = blockerOf[next] {
		if int(next) < len(g.Nodes) {
			nodes = append(nodes, next)
		}
	}
	return nodes
}

// CheckAcyclic refuses a graph with a cycle, which Expand never gives.
func (g *Graph) CheckAcyclic() error {
	if cycle := g.cycle(); cycle != nil {
		return g.cycleError(cycle)
	}
	return nil
}

func (g *Graph) cycleError(cycle []int32) error {
	const shown = 20
	var path []string
	for _, node := range cycle[:min(len(cycle), shown)] {
		path = append(path, g.Nodes[node].Name)
	}
	fix := "remove one of these dependencies"
	if len(cycle) > shown {
		path = append(path, fmt.Sprintf("(%d more)", len(cycle)-shown))
	} else if len(cycle) == 1 {
		fix = "a job cannot match its own depends_on_regexes, or have one file as both input and output"
	}
	return fmt.Errorf("dependency cycle: %s -> %s (each waits for the next); %s", strings.Join(path, " -> "), path[0], fix)
}
