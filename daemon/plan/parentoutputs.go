package plan

import (
	"path"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec"
)

// writersOf gives, by node, the outputs of a sub-workflow job that a job of its child may write without declaring them.
// That is a job whose command names the file, and the one that runs after all the others. Any other could
// be blamed for what a neighbour wrote.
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
	byNode, last := map[int][]string{}, lastNode(graph)
	for _, output := range slices.DeleteFunc(slices.Clone(outputs), func(output string) bool { return isDeclared[output] }) {
		for i, node := range graph.Nodes {
			if i == last || strings.Contains(node.Command.String(), path.Base(output)) {
				byNode[i] = append(byNode[i], output)
			}
		}
	}
	return byNode
}

// lastNode is the only one that no other waits for, or -1.
func lastNode(graph *spec.Graph) int {
	isAwaited := make([]bool, len(graph.Nodes))
	for _, edge := range graph.Edges {
		isAwaited[edge.Blocker] = true
	}
	for _, barrier := range graph.Barriers {
		for _, member := range barrier.Members {
			isAwaited[member] = true
		}
	}
	last := slices.Index(isAwaited, false)
	if slices.Contains(isAwaited[last+1:], false) {
		return -1
	}
	return last
}
