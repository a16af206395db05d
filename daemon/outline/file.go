package outline

import (
	"cmp"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// OfFile folds a file's graph as the daemon does a stored one.
func OfFile(graph *spec.Graph) wire.Outline {
	id := func(i int32) int64 {
		if int(i) < len(graph.Nodes) {
			return int64(i) + 1
		}
		return -int64(i)
	}
	jobs := make([]store.Member, len(graph.Nodes))
	for i, node := range graph.Nodes {
		jobs[i] = store.Member{ID: id(int32(i)), Name: cmp.Or(node.Sweep, node.Name), IsSwept: node.Sweep != ""}
	}
	var edges []store.Edge
	for from, to := range graph.Arcs() {
		edges = append(edges, store.Edge{BlockerID: id(from), DependentID: id(to)})
	}
	shape := Fold(jobs, edges)
	for i := range shape.Nodes {
		shape.Nodes[i].FirstJobID, shape.Nodes[i].JobsByStatus = 0, nil
	}
	return shape
}
