package engine

import (
	"cmp"
	"context"
	"path/filepath"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// CreateWorkflow stores a workflow that has no jobs yet, and returns its id.
func (e *Engine) CreateWorkflow(ctx context.Context, description *wire.Workflow, isGuest bool) (int64, error) {
	w := &store.Workflow{Published: true, IsGuest: isGuest}
	if err := describeWorkflow(w, description); err != nil {
		return 0, err
	}
	err := e.write(ctx, func(c *change) error {
		if err := c.tx.InsertWorkflow(w); err != nil {
			return err
		}
		return cmp.Or(store.Insert(c.tx, PlaceholderRequirements(w.ID)), share(c.tx, w.ID, description.AccessGroups))
	})
	return w.ID, err
}

// UpdateWorkflow stores what a client may say of a workflow, but for its groups.
func (e *Editor) UpdateWorkflow(description *wire.Workflow) error {
	if e.Workflow.Active() && description.SubmissionDirectory != e.Workflow.Launch.Dir {
		return Refuse("workflow %d is running, and keeps its submission_directory", e.Workflow.ID)
	}
	if err := describeWorkflow(e.Workflow, description); err != nil {
		return err
	}
	e.c.hasTimer = true // it may have a new timeout
	return store.Update(e.Tx, e.Workflow)
}

func describeWorkflow(w *store.Workflow, d *wire.Workflow) error {
	if d.SubmissionDirectory != "" && !filepath.IsAbs(d.SubmissionDirectory) {
		return Refuse("submission_directory must be an absolute path, and is %q", d.SubmissionDirectory)
	}
	for _, part := range []*[]byte{
		(*[]byte)(&d.Metadata), (*[]byte)(&d.SlurmDefaults), (*[]byte)(&d.ResourceMonitor), (*[]byte)(&d.ExecutionConfig),
	} {
		if string(*part) == "null" {
			*part = nil
		}
	}
	w.Name, w.User, w.Description, w.Project = d.Name, d.User, d.Description, d.Project
	w.Settings, w.Documents, w.Launch.Dir = d.Settings, d.Documents, d.SubmissionDirectory
	// A worker could not be told of a workflow whose documents it cannot read.
	if _, err := workflow.DecodeDocument[workflow.ExecutionConfig](d.ExecutionConfig); err != nil {
		return Refuse("execution_config: %w", err)
	}
	if _, err := workflow.DecodeDocument[workflow.ResourceMonitor](d.ResourceMonitor); err != nil {
		return Refuse("resource_monitor_config: %w", err)
	}
	if _, err := SlurmDefaults(w); err != nil {
		return &RefusedError{Reason: err}
	}
	return CheckEnv(d.Env)
}

// Archive marks a workflow as put away, or takes the mark off.
func (e *Editor) Archive(isArchived bool) error {
	if isArchived && e.Workflow.Active() {
		return Refuse("workflow %d is running; wait for its end, or cancel it", e.Workflow.ID)
	}
	e.Workflow.IsArchived = isArchived
	return store.Update(e.Tx, e.Workflow, "is_archived")
}

// SetRunState is how older clients of Torc begin a run, cancel and archive.
func (e *Editor) SetRunState(state wire.RunState) error {
	w, c := e.Workflow, e.c
	if state.RunID < w.RunID {
		return e.checkRun(state.RunID)
	}
	if state.IsCanceled {
		if err := cmp.Or(c.cancel(w.ID, "canceled by "+e.By), c.conclude(w.ID)); err != nil {
			return err
		}
	} else if w.IsCanceled {
		w.IsCanceled, c.moved[w.ID] = false, true
		if err := e.Tx.RecountGates(w.ID); err != nil {
			return err
		}
	}
	w.RunID = state.RunID
	if err := store.Update(e.Tx, w, "run_id", "is_canceled"); err != nil {
		return err
	}
	return e.Archive(workflow.Or(state.IsArchived, w.IsArchived))
}

// ShareWith makes the groups with the names those that the workflow is shared with.
func (e *Editor) ShareWith(groups []string) error {
	if _, err := store.Delete[store.Share](e.Tx, store.OfWorkflow(e.Workflow.ID)); err != nil {
		return err
	}
	return share(e.Tx, e.Workflow.ID, groups)
}

func share(tx *store.Tx, workflowID int64, groups []string) error {
	for _, name := range groups {
		group, err := store.Find[wire.AccessGroup](tx.Reader, "the group", store.Is("name", name))
		if store.IsNotFound(err) {
			return Refuse("there is no access group %q; an admin can make it with `belay access-groups create`", name)
		}
		if err == nil {
			err = store.Insert(tx, &store.Share{Share: wire.Share{WorkflowID: workflowID, GroupID: group.ID, CreatedAt: wire.TimeOf(tx.Now)}})
		}
		if err != nil && !store.IsDuplicate(err) {
			return err
		}
	}
	return nil
}
