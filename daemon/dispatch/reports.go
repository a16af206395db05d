package dispatch

import (
	"errors"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// suspectWait is how long a report waits for a cause while its worker shows no sign of ending.
const suspectWait = 2 * time.Second

// acceptReports ends the attempts that are still the worker's, and returns those that it has yet to report.
func (c *change) acceptReports(worker *store.Worker, reports []wire.Report, leaving bool) ([]store.Attempt, error) {
	open, err := c.Tx.OpenAttemptsOfWorker(worker.ID)
	if err != nil {
		return nil, err
	}
	byKey := make(map[int64]*wire.Report, len(reports))
	for i := range reports {
		byKey[reports[i].Key] = &reports[i]
	}
	ended, rest := make([]store.Attempt, 0, min(len(reports), len(open))), open[:0]
	var unstarted []store.Attempt
	for _, a := range open {
		report := byKey[a.ID]
		if report == nil || a.AwaitUntil > 0 {
			rest = append(rest, a)
			continue
		}
		if report.NotStarted {
			unstarted = append(unstarted, a)
			continue
		}
		if err := errors.Join(c.Tx.SetOutputTimes(a.JobID, report.OutputTimes), c.Tx.AddSightings(&a, report.Sightings)); err != nil {
			return nil, err
		}
		a.Outcome = store.Outcome{
			Cause: report.Cause, ReturnCode: report.Cause.ReturnCode(report.ExitCode), Detail: report.Detail,
			Seconds: report.Seconds, Usage: report.Usage, StderrTail: report.StderrTail,
		}
		if !report.Suspect || worker.AllocationID == 0 {
			if report.EndedAt > 0 && worker.AllocationID != 0 {
				a.EndedAt = min(report.EndedAt, c.Tx.Now)
				a.StartedAt = a.EndedAt - int64(1000*report.Seconds)
			}
			ended = append(ended, a)
			continue
		}
		wait := c.Config().Recovery.CauseWaitSecs.Duration()
		if !leaving && report.Cause == workflow.CauseExit {
			wait = min(wait, suspectWait)
		}
		if a.IsQueued() {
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
		if report := byKey[a.ID]; report.Remains != nil {
			err = c.Tx.StampRemains(a.JobID, report.Remains)
		} else if report.Warns {
			err = c.Warn(a)
		}
		if err == nil && byKey[a.ID].FolderIsLost {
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
