package plan

import (
	"regexp"
	"slices"

	"github.com/belay-hpc/belay/sdk/spec"
)

// writersOf gives, by node, the outputs of a sub-workflow job that a job of its child may write without declaring them.
// That is a job which redirects into the file, or beside which no other can run. Any other could be blamed for what a neighbour wrote.
func writersOf(outputs []string, graph *spec.Graph) map[int][]string {
	if len(outputs) == 0 {
		return nil
	}
	isDeclared := map[string]bool{}
	for _, link := range graph.Links {
		if link.Output && !link.UserData {
			isDeclared[graph.Files[link.Target].Path] = true
		}
	}
	byNode, isAlone := map[int][]string{}, runsAlone(graph)
	for _, output := range slices.DeleteFunc(slices.Clone(outputs), func(output string) bool { return isDeclared[output] }) {
		redirects := regexp.MustCompile(`>\s*['"]?(\./)?` + regexp.QuoteMeta(output) + `($|[\s'";&|)])`)
		for i, node := range graph.Nodes {
			if isAlone[i] || redirects.MatchString(node.Command.Line) {
				byNode[i] = append(byNode[i], output)
			}
		}
	}
	return byNode
}

// runsAlone marks the nodes that every other comes before or after. In an order in which they could run, such a
// node is the only one that may start, and each earlier one has been waited for.
func runsAlone(graph *spec.Graph) []bool {
	n := len(graph.Nodes) + len(graph.Barriers)
	blockers, dependents, waitsFor := make([][]int32, n), make([][]int32, n), make([]int, n)
	for from, to := range graph.Arcs() {
		blockers[to], dependents[from], waitsFor[to] = append(blockers[to], from), append(dependents[from], to), waitsFor[to]+1
	}
	var free []int32
	for node, count := range waitsFor {
		if count == 0 {
			free = append(free, int32(node))
		}
	}
	isAlone, unawaited := make([]bool, n), map[int32]bool{}
	for ; len(free) > 0; free = free[1:] {
		node := free[0]
		for _, blocker := range blockers[node] {
			delete(unawaited, blocker)
		}
		isAlone[node], unawaited[node] = len(free) == 1 && len(unawaited) == 0, true
		for _, dependent := range dependents[node] {
			if waitsFor[dependent]--; waitsFor[dependent] == 0 {
				free = append(free, dependent)
			}
		}
	}
	return isAlone
}
