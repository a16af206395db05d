package plan

import (
	"context"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Origin is where a submission comes from.
type Origin struct {
	// Bundle holds its file, and those of its sub-workflows.
	Bundle *spec.Bundle
	// Source, Folder and IsFirst are those of a wire.Submission.
	Source, Folder string
	IsFirst        bool
	Parent         *store.Workflow
	// Settings, if set, take the place of those in the file.
	Settings *workflow.Settings
	// WatchedOutputs are those that the sub-workflow jobs above it have declared, and ParentOutputs those that may not be reused.
	WatchedOutputs, ParentOutputs []string
	// IsRepeat is set if one of those jobs has run before.
	IsRepeat bool
	// Defaults are the settings of the command that stores it.
	Defaults *workflow.Defaults
	// IsGuest is set if its author is not trusted with the daemon's account.
	IsGuest bool
	// OnPublish, if set, is part of the write that makes the workflow visible.
	OnPublish func(*engine.Change, *store.Workflow) error

	// addHistory, if set, comes before that write.
	addHistory func(context.Context, *submission) error
}

// SubmitBundle expands the workflow file in from.Bundle and submits it.
func (p *Planner) SubmitBundle(ctx context.Context, user string, start *wire.Start, from Origin) (*wire.Submitted, error) {
	graph, err := from.Bundle.ExpandCompact()
	if err != nil {
		return nil, &engine.RefusedError{Reason: err}
	}
	wasOpen := start != nil && start.Executor == ""
	id, err := p.Submit(ctx, graph, user, start, from)
	if err != nil {
		if wasOpen && start.Executor != "" { // preferSlurm chose it
			err = fmt.Errorf("%w; its schedule_nodes actions sent it to Slurm, and `belay run` or --executor local runs it here", err)
		}
		return nil, err
	}
	submitted := &wire.Submitted{WorkflowID: id, Warnings: graph.Warnings}
	if from.IsGuest {
		submitted.Warnings = append(submitted.Warnings, untrusted(from.Defaults, user)...)
	}
	if start != nil && start.Executor == "" && from.IsGuest {
		submitted.Warnings = append(submitted.Warnings, fmt.Sprintf("the daemon starts no workers for %s; start your own with `belay worker %d`", user, id))
	}
	if start == nil || from.IsGuest || !schedulesNodes(graph.Workflow) {
		return submitted, nil
	}
	if w, err := p.DB.Read(ctx).Workflow(id); err == nil && !p.Config().IsSlurm(w.Launch.Executor) {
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
func (p *Planner) preferSlurm(w *store.Workflow, start *wire.Start, schedulesNodes bool) {
	if schedulesNodes && start.UseSchedulers && start.Executor == "" && w.Settings.Executor == "" && !w.Active() && !w.IsGuest {
		start.Executor = p.Config().Under(w.Launch.Defaults, start.Defaults).SlurmExecutor()
	}
}

// markAutomation sets the flags of a workflow that is about to be stored.
func (s *submission) markAutomation() error {
	s.row.HasActions = len(s.Workflow.Actions) > 0
	s.row.HasChildren = slices.ContainsFunc(s.Workflow.Jobs, func(job spec.Job) bool { return job.Workflow != "" })
	if s.Parent != nil {
		s.row.ParentID, s.row.IsGuest = s.Parent.ID, s.Parent.IsGuest
	}
	if s.row.HasChildren && s.Bundle == nil {
		return engine.Refuse("a workflow with sub-workflows must be submitted together with their files")
	}
	return nil
}

// writeAutomation stores the workflow's actions, and the files of its sub-workflows.
func (s *submission) writeAutomation(ctx context.Context) error {
	if err := s.writeActions(ctx); err != nil || !s.row.HasChildren {
		return err
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error { return tx.SaveBundle(s.row.ID, *s.Bundle) })
}
