package records

import (
	"errors"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// RemoveRows deletes the workflow's row with the id from the table of T, or for 0 all of them.
func RemoveRows[T any](e *Editor, id int64) (int, error) {
	return RemoveWhere[T](e, store.Filter("id", id))
}

// RemoveWhere deletes the workflow's rows that the conditions pick, and counts them.
func RemoveWhere[T any](e *Editor, conditions ...store.Condition) (int, error) {
	conditions = append(conditions, store.OfWorkflow(e.Workflow.ID))
	rows, err := store.CountUpTo[T](e.Tx.Reader, e.c.Chunk, conditions...)
	if err != nil {
		return 0, err
	}
	ids, err := engine.Look(e.c, e.Workflow, rows, func(l *engine.Looker) ([]int64, error) { return store.IDs[T](l.Reader, conditions...) })
	if err != nil {
		return 0, err
	}
	return len(ids), e.c.Each(e.Workflow, ids, func(part engine.IDs) engine.Stage { return &removing{store.TableOf[T](e.Tx.Reader), part} })
}

type removing struct {
	Table string
	Rows  engine.IDs
}

func (s *removing) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	limit := 2 * c.Page()
	links, err := c.Tx.DeleteRecords(s.Table, s.Rows[:min(len(s.Rows), c.Page())], limit)
	if c.Spend(links); links < limit {
		c.Spend(len(c.NextPage(&s.Rows)))
	}
	return len(s.Rows) == 0, err
}

// DeleteJobs removes the workflow's job with the id, or for 0 all of them, and counts them. What waited for them goes on without.
func (e *Editor) DeleteJobs(id int64) (int, error) {
	w := e.Workflow
	find := func(l *engine.Looker) ([]int64, error) {
		pick := func(conditions ...store.Condition) ([]int64, error) {
			return store.IDs[store.Job](l.Reader, append(conditions, store.OfWorkflow(w.ID), store.Filter("id", id))...)
		}
		running, runningErr := pick(store.Is("status", int(workflow.Running)))
		if len(running) > 0 {
			return nil, engine.Refuse("job %d is running; wait for it to end, or cancel the workflow", running[0])
		}
		pending, err := pick(store.Is("status", int(workflow.Pending)))
		if err = errors.Join(runningErr, err, engine.RefuseLeased(l.Reader, pending...)); err != nil {
			return nil, err
		}
		return pick()
	}
	var ids []int64
	var err error
	if id == 0 {
		ids, err = engine.Survey(e.c, w, find)
	} else {
		ids, err = find(e.c.Inside())
	}
	if err != nil {
		return 0, err
	}
	// All are disabled before any is removed, so that no dependent still counts on one.
	return len(ids), errors.Join(
		e.c.Each(w, ids, func(part engine.IDs) engine.Stage { return &disabling{part} }),
		e.c.Each(w, ids, func(part engine.IDs) engine.Stage { return &purging{part} }),
	)
}

type disabling struct{ Jobs engine.IDs }

func (s *disabling) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	ids := c.NextPage(&s.Jobs)
	nodes, err := c.Tx.NodesByID(ids)
	if err != nil {
		return false, err
	}
	var all engine.Steps
	for _, node := range nodes {
		all.Add(node.Status, workflow.Disabled, node.ID)
	}
	c.Spend(len(nodes))
	hadScripts, err := c.Tx.StopScriptsOfJobs(ids)
	if hadScripts {
		c.Publish(events.HostScripts)
		c.WakeAllWorkers()
	}
	err = errors.Join(err, c.Tx.DeleteHolds(ids), c.Take(w.ID, all))
	if w.RunID == 0 {
		c.Untouch(w.ID)
	}
	return len(s.Jobs) == 0, err
}

type purging struct{ Jobs engine.IDs }

func (s *purging) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	limit := 2 * c.Page()
	n, err := c.Tx.DetachJobs(s.Jobs[:min(len(s.Jobs), c.Page())], limit)
	if c.Spend(n); err != nil || n == limit {
		return false, err
	}
	ids := c.NextPage(&s.Jobs)
	c.Spend(2 * len(ids))
	return len(s.Jobs) == 0, c.Tx.DeleteJobs(w.ID, ids)
}
