package engine

import (
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Initialization is how a client wants a workflow's jobs given their statuses.
type Initialization struct {
	// OnlyUninitialized resets what is downstream of uninitialized jobs first, and leaves terminated jobs alone.
	OnlyUninitialized bool `json:"only_uninitialized"`
	ClearEphemeral    bool `json:"clear_ephemeral_user_data"`
}

type initializedEvent struct {
	Category string `json:"category"`
	Type     string `json:"type"`
	User     string `json:"user"`
	Message  string `json:"message"`
}

// Initialize makes each job that has not run ready or blocked. It starts no worker.
func (e *Editor) Initialize(how Initialization) error {
	w, c := e.Workflow, e.c
	if _, err := c.revivable(w.ID); err != nil {
		return err
	}
	if how.ClearEphemeral {
		if err := e.Tx.ClearEphemeralData(w.ID); err != nil {
			return err
		}
	}
	again, eventType := workflow.Terminated, "workflow_reinitialized"
	if how.OnlyUninitialized {
		again, eventType = workflow.Uninitialized, "workflow_started"
	}
	jobs, err := e.Tx.JobIDs(w.ID, again)
	if err != nil {
		return err
	}
	if w.RunID > 0 {
		if _, err := c.reset(w, jobs, "initialized again by "+e.By); err != nil {
			return err
		}
	}
	if err := c.rearmActions(w.ID); err != nil {
		return err
	}
	if err := c.initialize(w); err != nil {
		return err
	}
	return Announce(e, eventType, initializedEvent{"workflow", eventType, e.By, fmt.Sprintf("%s initialized workflow %d", e.By, w.ID)})
}

// link adds the dependencies that files and user data imply, and refuses a graph with a cycle.
func (c *change) link(workflowID int64) error {
	if err := c.tx.LinkProducers(workflowID); err != nil {
		return err
	}
	edges, err := c.tx.EdgesOfWorkflow(workflowID)
	if err != nil {
		return err
	}
	return c.refuseCycle(edges)
}

func (c *change) refuseCycle(edges []store.Edge) error {
	const shown = 10
	var names []string
	for _, node := range findCycle(edges) {
		if node > 0 && len(names) < shown {
			job, err := c.tx.Job(node)
			if err != nil {
				return err
			}
			names = append(names, fmt.Sprintf("%q", job.Name))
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
