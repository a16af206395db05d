package spec

import (
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Graph is a workflow after expansion. Its parts refer to each other by index.
type Graph struct {
	Workflow *Workflow
	Nodes    []Node
	Files    []File
	UserData []UserData
	// Edges and Barriers together hold the dependencies, implicit ones included.
	Edges    []Edge
	Barriers []Barrier
	Links    []Link
	// ActionJobs holds the nodes that each of the workflow's actions selects.
	ActionJobs [][]int32
	// Warnings name what the file says that has no effect.
	Warnings []string
}

// Node is one job after expansion.
type Node struct {
	Name    string
	Command Command
	// Sweep is the name, as written, of the parameterized job that made this one.
	Sweep string
	// Job holds the other fields, expanded. Nodes that do not differ in them may
	// share it, so its own name, command and lists of names mean nothing.
	Job *Job
}

// Edge makes Dependent wait for Blocker.
type Edge struct{ Blocker, Dependent int32 }

// Barrier makes every waiter wait for every member, without an edge for each pair.
type Barrier struct{ Members, Waiters []int32 }

// Link says that a node reads or writes a file or user data.
type Link struct {
	Node, Target int32
	// UserData tells whether Target is an index into UserData or into Files.
	UserData, Output bool
}

// EdgeCount is the number of distinct pairs of blocker and dependent.
func (g *Graph) EdgeCount() int {
	n := len(g.Edges)
	for _, barrier := range g.Barriers {
		n += len(barrier.Members) * len(barrier.Waiters)
	}
	return n
}

// Placement gives the job's tags, image and executor. Its scheduler has no id yet.
func (j *Job) Placement() workflow.Placement {
	tags := slices.Concat(j.Tags, j.Labels)
	switch {
	case j.Runner == "pod":
		tags = append(tags, workflow.TagKubernetes)
	case j.Runner == "docker" || j.Image != "":
		tags = append(tags, workflow.TagDocker)
	}
	slices.Sort(tags)
	return workflow.Placement{Tags: slices.Compact(tags), Image: j.Image, Executor: j.Executor}
}

// checkAcyclic peels off jobs whose blockers are all gone; a cycle is what remains.
func (g *Graph) checkAcyclic() error {
	waiting := make([]int, len(g.Nodes))
	dependents := make([][]int32, len(g.Nodes))
	for _, edge := range g.Edges {
		waiting[edge.Dependent]++
		dependents[edge.Blocker] = append(dependents[edge.Blocker], edge.Dependent)
	}
	var free []int32
	for i, n := range waiting {
		if n == 0 {
			free = append(free, int32(i))
		}
	}
	for i := 0; i < len(free); i++ {
		for _, dependent := range dependents[free[i]] {
			if waiting[dependent]--; waiting[dependent] == 0 {
				free = append(free, dependent)
			}
		}
	}
	if len(free) == len(g.Nodes) {
		return nil
	}
	blockerOf, at := map[int32]int32{}, int32(0)
	for _, edge := range g.Edges {
		if waiting[edge.Blocker] > 0 {
			blockerOf[edge.Dependent], at = edge.Blocker, edge.Dependent
		}
	}
	for range blockerOf {
		at = blockerOf[at]
	}
	path := []string{g.Nodes[at].Name}
	for next := blockerOf[at]; next != at; next = blockerOf[next] {
		path = append(path, g.Nodes[next].Name)
	}
	return fmt.Errorf("dependency cycle: %s -> %s (each waits for the next); remove one of these dependencies", strings.Join(path, " -> "), path[0])
}
