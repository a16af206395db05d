package plan

import (
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// actionChange adds an action, removes one, or has one watch other jobs.
type actionChange struct {
	ID  int64
	Add *store.Action `json:",omitempty"`
	// IsSpent adds it as if it had fired.
	IsSpent, IsGone bool
	jobs            []int64
}

func keyOfAction(a *store.Action) string {
	return fmt.Sprint(a.TriggerType, " ", a.ActionType, " ", a.Persistent, " ", string(a.Config))
}

// compareActions keeps each stored action that the file still has word for word, and so whether it has fired.
func (r *revision) compareActions() error {
	if r.file == nil || !r.next.HasActions {
		return nil
	}
	stored, err := r.Actions(r.w.ID)
	if err != nil {
		return err
	}
	byKey := map[string][]int64{}
	for i := range stored {
		if a := &stored[i]; !a.IsRecovery {
			byKey[keyOfAction(a)] = append(byKey[keyOfAction(a)], a.ID)
		}
	}
	for i := range r.file.Workflow.Actions {
		a, change := r.file.actionRow(i), actionChange{}
		if err := checkAction(a, len(r.file.ActionJobs[i]), r.schedulerOf); err != nil {
			return fmt.Errorf("action %d: %w", i+1, err)
		}
		for _, node := range r.file.ActionJobs[i] {
			change.jobs = append(change.jobs, r.jobs[node].id)
		}
		slices.Sort(change.jobs)
		key := keyOfAction(a)
		if len(byKey[key]) == 0 {
			err = r.addAction(a, change)
		} else {
			change.ID, byKey[key] = byKey[key][0], byKey[key][1:]
			err = r.reselect(change)
		}
		if err != nil {
			return err
		}
	}
	for _, ids := range byKey {
		for _, id := range ids {
			r.actions = append(r.actions, actionChange{ID: id, IsGone: true})
		}
	}
	return nil
}

func (r *revision) schedulerOf(id int64) (*wire.SlurmScheduler, error) {
	if at := slices.IndexFunc(r.allSchedulers, func(s wire.SlurmScheduler) bool { return s.ID == id }); at >= 0 {
		return &r.allSchedulers[at], nil
	}
	return nil, &store.NotFoundError{What: "the scheduler"}
}

func (r *revision) addAction(a *store.Action, change actionChange) (err error) {
	if a.TriggerType == wire.OnWorkflowStart && a.ActionType == wire.ActionRunCommands && !a.Persistent && r.keeps+r.underWay+len(r.outdated) > 0 {
		change.IsSpent = true
		r.warnings = append(r.warnings, "an on_workflow_start action is new or has changed. It is not run, since it might undo the work that is kept; run its commands yourself, or start over with --fresh")
	} else if r.runs+r.underWay == 0 {
		r.warnings = append(r.warnings, fmt.Sprintf("an %s action is new or has changed. It does not fire now, since there is no job to run", a.TriggerType))
	}
	a.ID, err = reserve[store.Action](r, 1)
	change.ID, change.Add = a.ID, a
	r.actions = append(r.actions, change)
	return err
}

func (r *revision) reselect(change actionChange) error {
	had, err := r.SelectedJobs(change.ID)
	if !slices.EqualFunc(had, change.jobs, func(job store.SelectedJob, id int64) bool { return job.ID == id }) {
		r.actions = append(r.actions, change)
	}
	return err
}

// Run leaves the action with no jobs. selecting gives it its new ones.
func (s *actionChange) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	n, err := c.Tx.UnselectJobs(s.ID, c.Page())
	switch c.Spend(n); {
	case err != nil || n == c.Page():
		return false, err
	case s.IsGone:
		return true, c.Tx.DeleteAction(s.ID)
	case s.Add == nil:
		return true, c.Tx.RewindAction(s.ID)
	case s.IsSpent:
		s.Add.IsDue, s.Add.ExecutedAt = true, c.Tx.Now
	}
	return true, store.Insert(c.Tx, s.Add)
}

// Selecting makes an action watch the jobs too.
func Selecting(actionID int64, jobs engine.IDs) engine.Stage { return &selecting{actionID, jobs} }

type selecting struct {
	ActionID int64
	Jobs     engine.IDs
}

func (s *selecting) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	err := c.Tx.SelectJobs(s.ActionID, c.NextPage(&s.Jobs))
	return len(s.Jobs) == 0, err
}
