// Package outline folds a graph of any size into one that can be read.
//
// Start with Fold in outline.go. file.go does the same for a workflow that is not yet stored.
package outline

import (
	"slices"
	"strings"
	"unicode"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

const (
	// maxLoose is how many jobs outside sweeps keep a node each. More are folded by their names less the numbers.
	maxLoose = 40
	maxNodes = 200
)

// Fold gives each sweep one node. A negative end of an edge is a barrier.
func Fold(jobs []store.Member, edges []store.Edge) wire.Outline {
	out, nodeOf := gather(jobs)
	members := map[int64][]int{}
	for _, edge := range edges {
		if from, shown := nodeOf[edge.BlockerID]; shown && edge.DependentID < 0 && !slices.Contains(members[edge.DependentID], from) {
			members[edge.DependentID] = append(members[edge.DependentID], from)
		}
	}
	link := func(from, to int) {
		if node := &out.Nodes[to]; from != to && !slices.Contains(node.DependsOn, from) {
			node.DependsOn = append(node.DependsOn, from)
		}
	}
	for _, edge := range edges {
		to, shown := nodeOf[edge.DependentID]
		if !shown {
			continue
		}
		if from, shown := nodeOf[edge.BlockerID]; shown {
			link(from, to)
		}
		for _, from := range members[edge.BlockerID] {
			link(from, to)
		}
	}
	stage(out.Nodes)
	return out
}

func gather(jobs []store.Member) (out wire.Outline, nodeOf map[int64]int) {
	loose := 0
	for _, job := range jobs {
		if !job.IsSwept {
			loose++
		}
	}
	out.Nodes, nodeOf = []wire.OutlineNode{}, make(map[int64]int, len(jobs))
	places := map[string]int{}
	for _, job := range jobs {
		name := job.Name
		if !job.IsSwept && loose > maxLoose {
			name = withoutNumbers(name)
		}
		place, known := places[name]
		switch {
		case known:
			out.Nodes[place].Name = name
		case len(out.Nodes) == maxNodes:
			out.OmittedJobs++
			continue
		default:
			place, places[name] = len(out.Nodes), len(out.Nodes)
			out.Nodes = append(out.Nodes, wire.OutlineNode{Name: job.Name, FirstJobID: job.ID, JobsByStatus: map[string]int{}})
		}
		nodeOf[job.ID] = place
		out.Nodes[place].Jobs++
		out.Nodes[place].JobsByStatus[job.Status.String()]++
	}
	return out, nodeOf
}

func withoutNumbers(name string) string {
	var folded strings.Builder
	inNumber := false
	for _, r := range name {
		if !unicode.IsDigit(r) {
			folded.WriteRune(r)
		} else if !inNumber {
			folded.WriteString("{n}")
		}
		inNumber = unicode.IsDigit(r)
	}
	return folded.String()
}

// stage numbers the nodes. Sweeps that take turns fold into a cycle, which is cut where it first closes.
func stage(nodes []wire.OutlineNode) {
	dependents := make([][]int, len(nodes))
	for to := range nodes {
		slices.Sort(nodes[to].DependsOn)
		for _, from := range nodes[to].DependsOn {
			dependents[from] = append(dependents[from], to)
		}
	}
	seen, order := make([]bool, len(nodes)), []int(nil)
	var walk func(int)
	walk = func(node int) {
		if seen[node] {
			return
		}
		seen[node] = true
		for _, next := range dependents[node] {
			walk(next)
		}
		order = append(order, node)
	}
	for node := range nodes {
		walk(node)
	}
	staged := make([]bool, len(nodes))
	for _, node := range slices.Backward(order) {
		for _, from := range nodes[node].DependsOn {
			if staged[from] {
				nodes[node].Stage = max(nodes[node].Stage, nodes[from].Stage+1)
			}
		}
		staged[node] = true
	}
}
