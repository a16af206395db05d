package engine

import (
	"errors"

	"github.com/belay-hpc/belay/daemon/paths"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// noteRemains keeps track of outputs that may be half written, so that no later attempt passes them off as its own.
func (c *Change) noteRemains(w *store.Workflow, a *store.Attempt) error {
	if a.Cause == workflow.CauseUnmatched || a.Cause == workflow.CauseOK {
		return nil
	}
	return errors.Join(c.Tx.SuspectRemains(a), paths.RecordRemains(c.Tx, w, a.JobID))
}

// StampRemains replaces that suspicion by what has been seen.
func (c *Change) StampRemains(workflowID, jobID int64, stamps map[string]string) error {
	w, err := c.Workflow(workflowID)
	if err != nil {
		return err
	}
	return errors.Join(c.Tx.StampRemains(jobID, stamps), paths.RecordRemains(c.Tx, w, jobID))
}

// forgetRemains is for jobs that have succeeded. What one has made despite a failure upstream is suspect in turn.
func (c *Change) forgetRemains(workflowID int64, jobIDs []int64) error {
	w, err := c.Workflow(workflowID)
	if err != nil || len(jobIDs) == 0 {
		return err
	}
	changed, err := c.Tx.ForgetRemains(w.ID, jobIDs)
	if err == nil && changed > 0 {
		err = paths.RecordRemains(c.Tx, w, jobIDs...)
	}
	return errors.Join(err, c.suspectChildren(w, jobIDs, true))
}

// suspectStale is for jobs that have run on inputs which are now made again.
func (c *Change) suspectStale(w *store.Workflow, jobIDs []int64) error {
	return errors.Join(c.Tx.SuspectStale(jobIDs), paths.RecordRemains(c.Tx, w, jobIDs...))
}

// suspectChildren does so for the jobs of their sub-workflows, whose namesakes in the next ones inherit it.
func (c *Change) suspectChildren(w *store.Workflow, jobIDs []int64, onlyDespiteFailure bool) error {
	if !w.HasChildren {
		return nil
	}
	children, err := c.Tx.LastChildren(jobIDs, onlyDespiteFailure)
	if err != nil || len(children) == 0 {
		return err
	}
	return c.Then(w, &suspecting{Children: children})
}

// suspecting goes through sub-workflows, and adds those below them as it meets their jobs. It is the stage of the
// workflow above, so that this makes no new child meanwhile.
type suspecting struct {
	Children IDs
	Cursor
}

func (s *suspecting) Run(c *Change, _ *store.Workflow) (bool, error) {
	child, err := c.Workflow(s.Children[0])
	isLast := store.IsNotFound(err)
	if err == nil {
		isLast, err = s.suspectPage(c, child)
	} else if isLast {
		err = nil
	}
	if isLast {
		s.Children, s.After = s.Children[1:], 0
	}
	return len(s.Children) == 0, err
}

func (s *suspecting) suspectPage(c *Change, child *store.Workflow) (isLast bool, err error) {
	span, isLast, err := NextSpan[store.Job](c, child, &s.Cursor)
	if err != nil {
		return false, err
	}
	jobs, err := c.Tx.CompletedWriters(span)
	if err != nil {
		return false, err
	}
	if child.HasChildren {
		nodes, nodesErr := c.Tx.NodesIn(span)
		below, belowErr := c.Tx.LastChildren(idsOf(nodes), false)
		s.Children, err = append(s.Children, below...), errors.Join(nodesErr, belowErr)
	}
	c.Spend(remainsCost * len(jobs))
	return isLast, errors.Join(err, c.suspectStale(child, jobs))
}

// remainsCost is how many rows the remains of a job weigh.
const remainsCost = 4

// inheritRemains is for a workflow that starts. What still runs comes first, so that an attempt which fails meanwhile is not missed.
func (c *Change) inheritRemains(w *store.Workflow) error {
	running, runningErr := c.Tx.RunningNamesakes(w)
	names, err := c.Tx.NamesWithRemains(w, "", 1)
	if err = errors.Join(runningErr, err); err != nil || len(running)+len(names) == 0 {
		return err
	}
	return errors.Join(c.Each(w, running, func(part IDs) Stage { return &inheritingRunning{part} }), c.Then(w, new(inheriting)))
}

type inheritingRunning struct{ Attempts IDs }

func (s *inheritingRunning) Run(c *Change, w *store.Workflow) (bool, error) {
	page := c.NextPage(&s.Attempts)
	c.Spend(remainsCost * len(page))
	return len(s.Attempts) == 0, paths.InheritFromRunning(c.Tx, w, page)
}

// inheriting goes by the names of jobs, so that its work grows with the remains and not with the workflow.
type inheriting struct{ From string }

func (s *inheriting) Run(c *Change, w *store.Workflow) (bool, error) {
	names, err := c.Tx.NamesWithRemains(w, s.From, c.Page()+1)
	if err != nil || len(names) == 0 {
		return true, err
	}
	isLast := len(names) <= c.Page()
	if !isLast {
		names, s.From = names[:c.Page()], names[c.Page()]
	}
	c.Spend(remainsCost * len(names))
	return isLast, paths.InheritRemains(c.Tx, w, names)
}
