package automation

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/paths"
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

// fileTick is how far the time of a file may lag.
const fileTick = 10 * time.Millisecond

// findings are what speaks against a sub-workflow job's outputs.
type findings struct {
	// fault fails the job, and doubt is warned of.
	fault, doubt string
	times        map[string]float64
	// remains are the stamps of the outputs that a failed attempt wrote last.
	remains map[string]string
}

func (m *Automation) checkChild(ctx context.Context, child store.Child) error {
	read := m.DB.Read(ctx)
	parent, parentErr := read.Workflow(child.WorkflowID)
	w, childErr := read.Workflow(child.ChildID)
	job, jobErr := read.Runnable(child.JobID)
	sightings, seenErr := read.Sightings(child.ChildID)
	if err := errors.Join(parentErr, childErr, jobErr, seenErr); err != nil {
		return err
	}
	dir := workflow.DecodeBytes(parent.Launch.Dir)
	found := findings{times: map[string]float64{}, remains: map[string]string{}}
	for _, output := range job.Outputs {
		// All jobs of a child have the variables of the job that it is for.
		path, _ := declared.Expand(output, dir, paths.Environment(w, nil))
		seen, wasSeen := sightings[output]
		exists, mtime := seen.Stamp != "", seen.Mtime
		if w.RunsAsOwner() {
			var err error
			if exists, mtime, err = m.stat(ctx, w, path, declared.AsWritten(output, dir)); err != nil {
				return fmt.Errorf("check the output of job %s: %w", job.Name, err)
			}
		} else if !wasSeen || (!exists && w.HasActions) { // an action may have written it since
			found.doubt = cmp.Or(found.doubt, "no job saw "+path+", and the daemon does not look at the files of "+w.User)
			continue
		}
		if mtime != 0 {
			found.times[output] = mtime
		}
		if !exists {
			found.fault = cmp.Or(found.fault, "and none wrote "+path)
		} else if seen.Stamp != "" && seen.Mtime == mtime && !job.Options.ReusesOutputs {
			// An action or a recovery script may have written it too.
			isKept := seen.BySound == 0 && seen.Changed/1000 <= w.CreatedAt
			found.weigh(job, path, seen, isKept)
			if isKept && mtime != 0 && isRepeat(parent, job) {
				found.doubt = cmp.Or(found.doubt, declared.Unwritten(path))
			}
		}
	}
	return m.Write(ctx, func(c *engine.Change) error { return found.end(c, child, w) })
}

// stat looks at an output as the daemon's owner. A command may have quoted it, so it may be there as it is written. A folder has no mtime.
func (m *Automation) stat(ctx context.Context, w *store.Workflow, path, written string) (exists bool, mtime float64, err error) {
	info, err := slowfs.Stat(ctx, path)
	if err != nil && written != path {
		info, err = slowfs.Stat(ctx, written)
	}
	mayBeLate := w.Launch.Executor != "local" && m.Clock().Sub(time.UnixMilli(w.EndedAt)) < declared.LateLimit
	switch {
	case err == nil && !info.IsDir():
		return true, wire.Mtime(info), nil
	case err == nil:
		return true, 0, nil
	case errors.Is(err, slowfs.ErrNoAnswer) || ctx.Err() != nil || mayBeLate:
		return false, 0, err
	default:
		return false, 0, nil
	}
}

// weigh decides whether an output's last change was that of a failed attempt, of this child or of an earlier one,
// or of a child that ran despite a failure. isKept says that it is from before this child.
func (f *findings) weigh(job store.Runnable, path string, seen store.Sighting, isKept bool) {
	left := workflow.Or(job.Remains, store.Remains{})
	wasRefused := left.Stamps[seen.Path] == seen.Stamp && seen.BySound == 0
	isStale := left.IsStale && (wasRefused || isKept && left.UnseenSince > 0 && seen.Changed/1000 >= left.UnseenSince-fileTick.Milliseconds())
	switch {
	case isStale && seen.IsPartial:
		f.doubt = cmp.Or(f.doubt, path+" "+declared.MadeDespiteFailure+", and it is too large to tell whether it has been written since")
	case isStale:
		f.remains[seen.Path], f.fault = seen.Stamp, cmp.Or(f.fault, "but "+declared.Refusal(job.ID, path, declared.MadeDespiteFailure))
	case seen.ByFailed > seen.BySound, wasRefused:
		f.remains[seen.Path], f.fault = seen.Stamp, cmp.Or(f.fault, "but "+declared.Refusal(job.ID, path, declared.LeftByFailure))
	case seen.ByFailed > 0 && seen.ByFailed == seen.BySound:
		f.doubt = cmp.Or(f.doubt, path+" was last written while both a failed attempt and a sound one ran, so it may be half a file; declare it on the job that writes it")
	}
}

func (f *findings) end(c *engine.Change, child store.Child, w *store.Workflow) error {
	now, err := c.Workflow(w.ID)
	if err != nil || now.EndedAt != w.EndedAt || now.IsOutdated { // it has been taken up again
		return err
	}
	counts, countsErr := c.Tx.Counts(w.ID)
	open, openErr := c.Tx.OpenAttemptsByID([]int64{child.AttemptKey})
	if err := errors.Join(countsErr, openErr); err != nil {
		return err
	}
	cause, detail := workflow.CauseOK, describeChild(now, counts)
	switch {
	case f.fault != "":
		cause, detail = workflow.CauseMissingOutput, detail+", "+f.fault
	case f.doubt != "" && len(open) > 0:
		open[0].Detail, detail = f.doubt, detail+", but "+f.doubt
		if err := c.Warn(open[0], false); err != nil {
			return err
		}
	}
	if _, err = endChild(c, child, cause, detail); err == nil && len(f.remains) > 0 {
		err = c.StampRemains(child.WorkflowID, child.JobID, f.remains)
	}
	return errors.Join(err, c.Tx.SetOutputTimes(child.JobID, f.times))
}
