package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// origin is where a submission comes from.
type origin struct {
	// bundle holds the files of its sub-workflows.
	bundle  *spec.Bundle
	parent  *store.Workflow
	isGuest bool
	// published, if set, is part of the write that makes the workflow visible.
	published func(*change, *store.Workflow) error
}

// SubmitBundle expands a workflow file and submits it.
func (e *Engine) SubmitBundle(ctx context.Context, bundle spec.Bundle, user string, start *wire.Start) (*wire.Submitted, error) {
	return e.submitBundle(ctx, user, start, origin{bundle: &bundle})
}

func (e *Engine) submitBundle(ctx context.Context, user string, start *wire.Start, from origin) (*wire.Submitted, error) {
	graph, err := from.bundle.Expand()
	if err != nil {
		return nil, &RefusedError{Reason: err}
	}
	wasOpen := start != nil && start.Executor == ""
	id, err := e.submit(ctx, graph, user, start, from)
	if err != nil {
		if wasOpen && start.Executor != "" { // preferSlurm chose it
			err = fmt.Errorf("%w; its schedule_nodes actions sent it to Slurm, and `belay run` or --executor local runs it here", err)
		}
		return nil, err
	}
	submitted := &wire.Submitted{WorkflowID: id, Warnings: graph.Warnings}
	if start != nil && start.Executor == "" && from.isGuest {
		submitted.Warnings = append(submitted.Warnings, fmt.Sprintf("the daemon starts no workers for %s; start your own with `belay worker %d`", user, id))
	}
	if start == nil || from.isGuest || !schedulesNodes(graph.Workflow) {
		return submitted, nil
	}
	if w, err := e.DB.Read(ctx).Workflow(id); err == nil && !e.isSlurm(w.Launch.Executor) {
		submitted.Warnings = append(submitted.Warnings,
			"the schedule_nodes actions do nothing on executor "+w.Launch.Executor+"; to run on Slurm, use `belay submit` or --executor slurm")
	}
	return submitted, nil
}

func schedulesNodes(file *spec.Workflow) bool {
	return slices.ContainsFunc(file.Actions, func(a spec.Action) bool { return a.ActionType == wire.ActionScheduleNodes })
}

// hasScheduleNodes is schedulesNodes for a stored workflow.
func hasScheduleNodes(read store.Reader, w *store.Workflow) (bool, error) {
	if !w.HasActions {
		return false, nil
	}
	actions, err := read.Actions(w.ID)
	return slices.ContainsFunc(actions, func(a store.Action) bool { return a.ActionType == wire.ActionScheduleNodes }), err
}

// preferSlurm sends a workflow with schedule_nodes actions to Slurm, if the start asks for that and nobody has chosen an executor.
func (e *Engine) preferSlurm(w *store.Workflow, start *wire.Start, schedulesNodes bool) {
	if schedulesNodes && start.UseSchedulers && start.Executor == "" && w.Settings.Executor == "" && !w.Active() && !w.IsGuest {
		start.Executor = e.slurmExecutor()
	}
}

// markAutomation sets the flags of a workflow that is about to be stored.
func (s *submission) markAutomation() error {
	s.row.HasActions = len(s.Workflow.Actions) > 0
	s.row.HasChildren = slices.ContainsFunc(s.Workflow.Jobs, func(job spec.Job) bool { return job.Workflow != "" })
	if s.parent != nil {
		s.row.ParentID, s.row.IsGuest = s.parent.ID, s.parent.IsGuest
	}
	if s.row.HasChildren && s.bundle == nil {
		return Refuse("a workflow with sub-workflows must be submitted together with their files")
	}
	return nil
}

// writeAutomation stores the workflow's actions, and the files of its sub-workflows.
func (s *submission) writeAutomation(ctx context.Context) error {
	if err := s.writeActions(ctx); err != nil || !s.row.HasChildren {
		return err
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error { return tx.SaveBundle(s.row.ID, *s.bundle) })
}

// runsAsOwner reports whether the daemon may run the workflow's commands, and use its paths, on its own host.
func (e *Engine) runsAsOwner(w *store.Workflow) bool { return w.Launch.Dir != "" && !w.IsGuest }
