package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/store"
)

// RefuseCycle names the jobs of a cycle in the edges, if there is one.
func RefuseCycle(edges []store.Edge, nameOf func(jobID int64) (string, error)) error {
	const shown = 10
	var names []string
	for _, node := range findCycle(edges) {
		if node > 0 && len(names) < shown {
			name, err := nameOf(node)
			if err != nil {
				return err
			}
			names = append(names, fmt.Sprintf("%q", name))
		}
	}
	if len(names) == 0 {
		return nil
	}
	return Refuse("the dependencies have a cycle through the jobs %s; remove one of them", strings.Join(names, ", "))
}

// findCycle returns the nodes of one cycle, each of which waits for the next.
func findCycle(edges []store.Edge) []int64 {
	if !slices.ContainsFunc(edges, func(e store.Edge) bool { return e.BlockerID >= e.DependentID }) {
		return nil
	}
	blockers, dependents := map[int64]int{}, map[int64][]int64{}
	for _, e := range edges {
		blockers[e.DependentID]++
		dependents[e.BlockerID] = append(dependents[e.BlockerID], e.DependentID)
	}
	var free []int64
	for node := range dependents {
		if blockers[node] == 0 {
			free = append(free, node)
		}
	}
	for ; len(free) > 0; free = free[1:] {
		for _, dependent := range dependents[free[0]] {
			if blockers[dependent]--; blockers[dependent] == 0 {
				free = append(free, dependent)
			}
		}
	}
	// Each node that is left waits for another that is, so a walk upstream must come round.
	upstream, node := map[int64]int64{}, int64(0)
	for _, e := range edges {
		if blockers[e.BlockerID] > 0 {
			upstream[e.DependentID], node = e.BlockerID, e.DependentID
		}
	}
	var path []int64
	for place := map[int64]int{}; node != 0; node = upstream[node] {
		if first, seen := place[node]; seen {
			return path[first:]
		}
		place[node], path = len(path), append(path, node)
	}
	return nil
}
