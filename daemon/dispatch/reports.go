package dispatch

import (
	"cmp"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// suspectWait is how long a report waits for a cause while its worker shows no sign of ending.
const suspectWait = 2 * time.Second

// acceptReports takes a worker's word on what it has started and ended, and returns what it still holds.
// started gives the times by the keys, or 0 where they are not known.
func (c *change) acceptReports(worker *store.Worker, reports []wire.Report, started map[int64]int64, leaving bool) (holdings, error) {
	held, err := holdingsOf(c.Tx.Reader, worker.ID)
	if err != nil {
		return held, err
	}
	byKey := make(map[int64]*wire.Report, len(reports))
	for i := range reports {
		byKey[reports[i].Key] = &reports[i]
	}
	// A job's attempt must open after its inputs were written, or it would look out of date.
	if err := c.noteOutputs(held, byKey); err != nil {
		return held, err
	}
	isStarted := func(key int64) bool { _, is := started[key]; return is }
	if err := c.useLeases(worker.ID, &held, workflow.Running, func(key int64) bool { return isStarted(key) || byKey[key] != nil }); err != nil {
		return held, err
	}
	if held.open, err = c.endReported(worker, held.open, byKey, leaving); err != nil {
		return held, err
	}
	for i := range held.open {
		if a := &held.open[i]; a.IsUnannounced || (a.IsQueued() && isStarted(a.Key())) {
			a.StartedAt = min(max(a.StartedAt, started[a.Key()]), c.Tx.Now) // the worker's clock may be wrong
			if err := c.markStarted(a); err != nil {
				return held, err
			}
		}
	}
	return held, nil
}

func (c *change) noteOutputs(held holdings, reports map[int64]*wire.Report) (err error) {
	note := func(key, jobID int64) {
		if report := reports[key]; report != nil && err == nil {
			err = c.Tx.SetOutputTimes(jobID, report.OutputTimes)
		}
	}
	for i := range held.open {
		note(held.open[i].Key(), held.open[i].JobID)
	}
	for _, l := range held.leases {
		note(l.Key, l.JobID)
	}
	return err
}

// endReported ends those of the open attempts that have a report, and returns those that have yet to get one.
func (c *change) endReported(worker *store.Worker, open []store.Attempt, byKey map[int64]*wire.Report, leaving bool) (rest []store.Attempt, err error) {
	ended, rest := make([]store.Attempt, 0, min(len(byKey), len(open))), open[:0]
	var unstarted []store.Attempt
	for _, a := range open {
		report := byKey[a.Key()]
		if report == nil || a.AwaitUntil > 0 {
			rest = append(rest, a)
			continue
		}
		if report.NotStarted {
			unstarted = append(unstarted, a)
			continue
		}
		if err := cmp.Or(c.Tx.AddSightings(&a, report.Sightings), c.Tx.SetFolderSizes(a.ID, report.FolderSizes)); err != nil {
			return nil, err
		}
		if report.Fingerprint != "" {
			if err := c.Tx.SetFingerprint(a.WorkflowID, a.ID, report.Fingerprint); err != nil {
				return nil, err
			}
		}
		if report.Detail == "" && len(report.OldFiles) > 0 {
			var err error
			if report.Detail, err = c.describeOldFiles(a.JobID, report.OldFiles); err != nil {
				return nil, err
			}
			report.Warns = report.Detail != ""
		}
		a.Outcome = store.Outcome{
			Cause: report.Cause, ReturnCode: report.Cause.ReturnCode(report.ExitCode), Detail: report.Detail,
			Seconds: report.Seconds, Usage: report.Usage, StderrTail: report.StderrTail,
		}
		endedAt := int64(0)
		if ran := int64(1000 * report.Seconds); report.EndedAt > 0 { // the worker's clock may be wrong
			endedAt = min(max(report.EndedAt, a.StartedAt+ran), c.Tx.Now)
			a.StartedAt = max(endedAt-ran, a.StartedAt)
		}
		if !report.Suspect || worker.AllocationID == 0 {
			a.EndedAt = endedAt
			ended = append(ended, a)
			continue
		}
		wait := c.Config().Recovery.CauseWaitSecs.Duration()
		if !leaving && report.Cause == workflow.CauseExit {
			wait = min(wait, suspectWait)
		}
		if a.IsQueued() || a.IsUnannounced {
			if err := c.markStarted(&a); err != nil {
				return nil, err
			}
		}
		if err := c.Tx.KeepStamps(&a, report.Remains); err != nil {
			return nil, err
		}
		a.AwaitUntil = c.Tx.Now + wait.Milliseconds()
		c.RearmTimers()
		if _, err := c.Tx.SaveAttempt(&a); err != nil {
			return nil, err
		}
	}
	if err := c.End(ended); err != nil {
		return nil, err
	}
	for _, a := range ended {
		if report := byKey[a.Key()]; report.Remains != nil {
			err = c.StampRemains(a.WorkflowID, a.JobID, report.Remains)
		} else if report.Warns {
			err = c.Warn(a, report.IsRoutine)
		}
		if err == nil && byKey[a.Key()].FolderIsLost {
			err = c.keepFolder(a.WorkflowID)
		}
		if err != nil {
			return nil, err
		}
	}
	return rest, c.takeBack(worker, unstarted, byKey)
}

// keepFolder has a workflow whose folder was lost under it, and those above it, take no other of that name when they are taken up again.
func (c *change) keepFolder(id int64) error {
	for id != 0 {
		w, err := c.Workflow(id)
		if store.IsNotFound(err) || (err == nil && (w.Launch.Submitter == nil || w.Launch.Submitter.Folder.WasLost)) {
			return nil
		} else if err != nil {
			return err
		}
		w.Launch.Submitter = new(*w.Launch.Submitter)
		w.Launch.Submitter.Folder.WasLost, id = true, w.ParentID
		if err := store.Update(c.Tx, w, "launch"); err != nil {
			return err
		}
	}
	return nil
}

func (c *change) acceptScriptReports(workerID int64, reports []wire.ChoreReport) error {
	if len(reports) == 0 {
		return nil
	}
	scripts, err := c.Tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	for _, script := range scripts {
		if i := slices.IndexFunc(reports, func(r wire.ChoreReport) bool { return r.ID == script.ID }); i >= 0 {
			if err := c.EndScript(script, reports[i].Failure); err != nil {
				return err
			}
		}
	}
	return nil
}
