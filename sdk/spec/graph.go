package spec

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Graph is a workflow after expansion. Its parts refer to each other by index.
type Graph struct {
	Workflow *Workflow
	Nodes    []Node
	Files    []File
	UserData []UserData
	// Edges and Barriers together hold the dependencies, implicit ones included. No pair is in two of them.
	Edges    []Edge
	Barriers []Barrier
	Links    []Link
	// InputSets hold the inputs that Links lacks. Only ExpandCompact gives any.
	InputSets []InputSet
	// ActionJobs holds the nodes that each of the workflow's actions selects.
	ActionJobs [][]int32
	// Warnings name what the file says that has no effect, or not the one that it seems to have.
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

// InputSet says that every node reads every target, without a link for each pair.
type InputSet struct {
	Nodes, Targets []int32
	// UserData tells whether Targets are indexes into UserData or into Files.
	UserData bool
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

// Inputs lists the files and user data that some job reads and none writes.
func (g *Graph) Inputs() (files []File, data []UserData) {
	done := map[int64]bool{}
	for _, l := range g.Links {
		if l.Output {
			done[l.key()] = true
		}
	}
	note := func(l Link) {
		if done[l.key()] {
			return
		}
		if done[l.key()] = true; l.UserData {
			data = append(data, g.UserData[l.Target])
		} else if !g.Files[l.Target].isAwaited {
			files = append(files, g.Files[l.Target])
		}
	}
	for _, l := range g.Links {
		note(l)
	}
	for _, set := range g.InputSets {
		for _, target := range set.Targets {
			note(Link{Target: target, UserData: set.UserData})
		}
	}
	return files, data
}
