package records

import (
	"cmp"
	"encoding/json"
	"reflect"
	"regexp"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// requirements returns the workflow's record with the id, or its placeholder for 0.
func requirements(read store.Reader, workflowID, id int64) (*wire.ResourceRequirements, error) {
	which := store.Is("id", id)
	if id == 0 {
		which = store.Is("name", wire.DefaultRequirements)
	}
	r, err := store.Find[wire.ResourceRequirements](read, "the record", store.OfWorkflow(workflowID), which)
	if store.IsNotFound(err) {
		return nil, engine.Refuse("workflow %d has no resource requirements %d", workflowID, id)
	}
	return r, err
}

// UpdateRequirements stores a record and gives its amounts to the jobs that name it, in place of any that recovery has raised.
func (e *Editor) UpdateRequirements(old, next *wire.ResourceRequirements) error {
	before, beforeErr := engine.NeedsOf(old, workflow.Placement{})
	after, err := engine.NeedsOf(next, workflow.Placement{})
	if err != nil {
		return err
	}
	if err := store.Update(e.Tx, next); err != nil || (beforeErr == nil && reflect.DeepEqual(before, after)) {
		return err
	}
	e.touch()
	return e.c.Then(e.Workflow, &reclassing{RequirementsID: next.ID, Needs: after})
}

type reclassing struct {
	engine.Cursor
	RequirementsID int64
	Needs          workflow.Needs
}

func (s *reclassing) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	span, isLast, err := engine.NextSpan[store.Job](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	named := store.Is("resource_requirements_id", s.RequirementsID)
	classes, err := c.Tx.ClassesIn(span, named)
	if err != nil {
		return false, err
	}
	for _, classID := range classes {
		current, err := c.Tx.Needs(classID)
		if err != nil {
			return false, err
		}
		s.Needs.Placement = current.Placement
		target, targetErr := c.Tx.ClassID(w.ID, s.Needs)
		jobs, err := store.IDs[store.Job](c.Tx.Reader, span.Rows(), store.Is("class_id", classID), named)
		if err = cmp.Or(targetErr, err, c.Tx.SetClass(jobs, target)); err != nil {
			return false, err
		}
		c.Spend(c.Page()/8 + len(jobs))
	}
	return isLast, nil
}

// maxAmount keeps sums of CPUs, GPUs and nodes far from overflow.
const maxAmount = 1 << 24

// CheckRequirements refuses amounts that cannot be, and fills in those that are left out.
func CheckRequirements(_ *Editor, old, r *wire.ResourceRequirements) error {
	if wasDefault := old != nil && old.Name == wire.DefaultRequirements; wasDefault != (r.Name == wire.DefaultRequirements) {
		return engine.Refuse("the name %q is kept for the record that every workflow is created with", wire.DefaultRequirements)
	}
	if min(r.CPUs, r.GPUs, r.Nodes) < 0 || max(r.CPUs, r.GPUs, r.Nodes) > maxAmount {
		return engine.Refuse("num_cpus, num_gpus and num_nodes must be from 0 to %d", maxAmount)
	}
	placeholder := engine.PlaceholderRequirements(r.WorkflowID)
	r.CPUs, r.Nodes = cmp.Or(r.CPUs, placeholder.CPUs), cmp.Or(r.Nodes, placeholder.Nodes)
	r.Memory, r.Runtime = cmp.Or(r.Memory, placeholder.Memory), cmp.Or(r.Runtime, placeholder.Runtime)
	_, err := engine.NeedsOf(r, workflow.Placement{})
	return err
}

// RemoveRequirements spares the placeholder, and refuses to leave a job without its record.
func RemoveRequirements(e *Editor, id int64) (int, error) {
	which := []store.Condition{store.OfWorkflow(e.Workflow.ID), store.Filter("id", id), store.Is("name", wire.DefaultRequirements).Not()}
	ids, err := store.IDs[wire.ResourceRequirements](e.Tx.Reader, which...)
	switch {
	case err != nil || (len(ids) == 0 && id == 0):
		return 0, err
	case len(ids) == 0:
		return 0, engine.Refuse("every workflow keeps its %q resource requirements", wire.DefaultRequirements)
	}
	if err := refuseIfUsed(e, "resource requirements", store.Among("resource_requirements_id", ids)); err != nil {
		return 0, err
	}
	return store.Delete[wire.ResourceRequirements](e.Tx, which...)
}

// CheckHandler refuses rules that cannot be read.
func CheckHandler(_ *Editor, _, h *wire.FailureHandler) error {
	var rules []workflow.Rule
	if err := json.Unmarshal([]byte(h.Rules), &rules); err != nil {
		return engine.Refuse(`rules must be a JSON array as text, such as "[{\"exit_codes\": [10]}]": %w`, err)
	}
	if slices.ContainsFunc(rules, func(rule workflow.Rule) bool { return workflow.Or(rule.MaxRetries, 0) < 0 }) {
		return engine.Refuse("max_retries cannot be below 0")
	}
	for _, rule := range rules {
		if _, err := regexp.Compile(rule.StderrRegex); err != nil {
			return engine.Refuse("stderr_regex: %w", err)
		}
	}
	return nil
}
