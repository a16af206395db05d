package api

import (
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// addTorcSummary fills in the parts of a status that Torc's clients read and belay's own do not.
func (s *Server) addTorcSummary(read store.Reader, status *wire.WorkflowStatus) (err error) {
	seconds, err := read.ExecSeconds(status.WorkflowID)
	if status.ID, status.TotalExecMinutes = status.WorkflowID, seconds/60; err != nil {
		return err
	}
	hasAllocations := status.ActiveScheduledNodes > 0
	pending, active, err := read.CountScheduledNodes(status.WorkflowID)
	status.PendingScheduledNodes, status.ActiveScheduledNodes = status.PendingScheduledNodes+pending, status.ActiveScheduledNodes+active
	if err != nil || status.Jobs(workflow.Ready) == 0 {
		return err
	}
	ready, err := read.Classes(status.WorkflowID, workflow.Ready)
	if err == nil && hasAllocations {
		status.MaxAllocationRemaining, err = s.longestRemaining(read, status.WorkflowID)
	}
	if err != nil {
		return err
	}
	for _, class := range ready {
		runtime := int64(class.Needs.Runtime.Std().Seconds())
		status.LongestReadyRuntime = max(status.LongestReadyRuntime, runtime)
		if class.Needs.RuntimeDeclared && status.MaxAllocationRemaining > 0 && runtime > status.MaxAllocationRemaining {
			status.RuntimeBlockedJobs += class.Jobs
		}
	}
	status.UnservedLabels, err = unservedLabels(read, status.WorkflowID, ready)
	return err
}

// longestRemaining is the most seconds that a running allocation of the workflow has left, or 0 if one has no limit.
func (s *Server) longestRemaining(read store.Reader, workflowID int64) (int64, error) {
	running, err := store.Select[store.Allocation](read, store.OfWorkflow(workflowID), store.Is("ended_at", 0), store.Above("started_at", 0))
	var longest int64
	for _, a := range running {
		if a.Shape.Walltime == 0 {
			return 0, nil
		}
		left := time.UnixMilli(a.StartedAt).Add(a.Shape.Walltime.Std()).Sub(s.Clock())
		longest = max(longest, int64(left.Seconds()), 1)
	}
	return longest, err
}

// unservedLabels counts the ready jobs of each label that no active worker has.
func unservedLabels(read store.Reader, workflowID int64, ready []store.Class) (map[string]int, error) {
	if !slices.ContainsFunc(ready, func(class store.Class) bool { return len(class.Needs.Tags) > 0 }) {
		return nil, nil
	}
	workers, err := store.Select[store.Worker](read, store.Is("is_active", 1), store.Among("workflow_id", []int64{0, workflowID}))
	var offered []string
	for _, worker := range workers {
		offered = append(offered, worker.Tags...)
	}
	unserved := map[string]int{}
	for _, class := range ready {
		for _, label := range class.Needs.MissingTags(offered) {
			unserved[label] += class.Jobs
		}
	}
	return unserved, err
}
