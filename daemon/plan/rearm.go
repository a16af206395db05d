package plan

import (
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/store"
)

// rearmingWatchers readies again the actions that watch a job which is yet to run.
type rearmingWatchers struct {
	Actions engine.IDs
	// After is the last job of the first action that has been looked at.
	After int64
}

// rearmWatchers does so for on_jobs_ready and on_jobs_complete, or only for the commands of the latter that have been due.
func rearmWatchers(c *engine.Change, w *store.Workflow, onlyCompletions bool) error {
	ids, err := c.Tx.WatchingActions(w.ID, onlyCompletions)
	if err != nil {
		return err
	}
	return c.Each(w, ids, func(part engine.IDs) engine.Stage { return &rearmingWatchers{Actions: part} })
}

func (s *rearmingWatchers) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	limit := 4 * c.Page() // a row that is only read is cheap
	page, err := c.Tx.WatchedAfter(s.Actions[0], s.After, limit)
	c.Spend(page.Jobs / 4)
	if s.After = page.Last; err != nil || (page.Jobs == limit && !page.HasUnfinished) {
		return false, err
	}
	if page.HasUnfinished {
		err = c.Tx.RearmAction(w.ID, s.Actions[0])
	}
	s.Actions, s.After = s.Actions[1:], 0
	return len(s.Actions) == 0, err
}
