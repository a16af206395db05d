package automation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// CheckChildren ends the attempts of sub-workflow jobs whose children have completed, as their declared outputs have it.
// After an error it is worth calling again.
func (m *Automation) CheckChildren(ctx context.Context) error {
	children, err := m.DB.Read(ctx).EndedChildren()
	for _, child := range children {
		err = errors.Join(err, m.checkChild(ctx, child))
	}
	return err
}

func (m *Automation) checkChild(ctx context.Context, child store.Child) error {
	read := m.DB.Read(ctx)
	parent, parentErr := read.Workflow(child.WorkflowID)
	w, childErr := read.Workflow(child.ChildID)
	job, jobErr := read.Runnable(child.JobID)
	if err := errors.Join(parentErr, childErr, jobErr); err != nil {
		return err
	}
	times, missing := map[string]float64{}, ""
	for _, output := range job.Outputs {
		// All jobs of a child have the variables of the job that it is for.
		path, _ := declared.Expand(output, workflow.DecodeBytes(parent.Launch.Dir), plan.Environment(w, nil))
		info, err := slowfs.Stat(ctx, path)
		if err != nil && declared.NeedsShell(output) { // a command may have quoted it
			info, err = slowfs.Stat(ctx, workflow.DecodeBytes(filepath.Join(parent.Launch.Dir, output)))
		}
		mayBeLate := w.Launch.Executor != "local" && m.Clock().Sub(time.UnixMilli(w.EndedAt)) < declared.LateLimit
		switch {
		case err == nil && !info.IsDir():
			times[output] = wire.Mtime(info)
		case err == nil:
		case errors.Is(err, slowfs.ErrNoAnswer) || ctx.Err() != nil || mayBeLate:
			return fmt.Errorf("check the output of job %s: %w", job.Name, err)
		default:
			missing = cmp.Or(missing, path)
		}
	}
	return m.Write(ctx, func(c *engine.Change) error {
		now, err := c.Workflow(w.ID)
		if err != nil || now.EndedAt != w.EndedAt { // it has been taken up again
			return err
		}
		counts, err := c.Tx.Counts(w.ID)
		if err != nil {
			return err
		}
		cause, detail := workflow.CauseOK, describeChild(now, counts)
		if missing != "" {
			cause, detail = workflow.CauseMissingOutput, detail+", and none wrote "+missing
		}
		_, err = endChild(c, child, cause, detail)
		return errors.Join(err, c.Tx.SetOutputTimes(child.JobID, times))
	})
}
