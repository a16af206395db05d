package plan

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Rerun finds the jobs of one workflow that are out of date, in one change.
type Rerun struct {
	Workflow *store.Workflow
	// By names who asked.
	By string
	c  *engine.Change
}

// Rerun calls look on a workflow. All that it does is stored, or with dryRun or an error, none.
func (p *Planner) Rerun(ctx context.Context, workflowID int64, by string, dryRun bool, look func(*Rerun) error) error {
	return p.Interrupt(ctx, workflowID, func(c *engine.Change) error {
		c.IsDryRun = dryRun
		w, err := c.Settled(workflowID)
		if err != nil {
			return err
		}
		return look(&Rerun{Workflow: w, By: by, c: c})
	})
}

// checks says what is held against the jobs.
type checks struct {
	stats wire.FileStats
	// definitions is for commands and user data, and files for inputs and outputs.
	definitions, files bool
	// interrupted is set for a new run, which also makes lost user data again.
	interrupted []workflow.Status
}

// findings are what the checks have found.
type findings struct {
	wire.Changes
	// times store those of the files.
	times []engine.Stage
	// outdated are the stale jobs that were not just interrupted, and reset all that change.
	outdated, reset []int64
}

// staleness collects the jobs that must run again, with the first reason found for each.
type staleness struct {
	reasons map[int64]wire.ResetJob
	err     error
}

func (s *staleness) because(reason string) func([]store.StaleJob, error) {
	return func(causes []store.StaleJob, err error) {
		s.err = cmp.Or(s.err, err)
		for _, cause := range causes {
			if _, known := s.reasons[cause.JobID]; !known {
				s.reasons[cause.JobID] = wire.ResetJob{Reason: reason, Detail: cause.Detail}
			}
		}
	}
}

func (k checks) stale(read store.Reader, workflowID int64, times []store.FileTime) (map[int64]wire.ResetJob, error) {
	s := &staleness{reasons: map[int64]wire.ResetJob{}}
	if k.definitions {
		s.because(wire.RerunCommandChanged)(read.RedefinedJobs(workflowID))
		s.because(wire.RerunUserDataChanged)(readersOf(read)(read.OldData(workflowID)))
	}
	if k.files {
		var gone []int64
		for _, stat := range k.stats.Files {
			if !stat.Exists {
				gone = append(gone, stat.ID)
			}
		}
		s.because(wire.RerunOutputMissing)(read.WritersOfFiles(gone))
		readers, err := readersOf(read)(read.OldFiles(workflowID, times))
		current := Distinct(k.stats.CurrentJobs)
		s.because(wire.RerunInputChanged)(slices.DeleteFunc(readers, func(job store.StaleJob) bool {
			_, isCurrent := slices.BinarySearch(current, job.JobID)
			return isCurrent
		}), err)
	}
	if k.interrupted != nil {
		s.because(wire.RerunOutputMissing)(read.WritersOfLostData(workflowID))
	}
	for _, status := range k.interrupted {
		ids, err := read.JobIDs(workflowID, status)
		causes := make([]store.StaleJob, len(ids))
		for i, id := range ids {
			causes[i].JobID = id
		}
		s.because(wire.RerunInterrupted)(causes, err)
	}
	return s.reasons, s.err
}

func (r *Rerun) find(l *engine.Looker, k checks) (found findings, err error) {
	found.Changes = wire.Changes{ChangedFiles: []wire.ChangedFile{}, ResetJobs: []wire.ResetJob{}, MissingFiles: []int64{}}
	times, err := compareFiles(l.Reader, r.Workflow.ID, k.stats.Files, &found.Changes)
	if err != nil {
		return found, err
	}
	reasons, err := k.stale(l.Reader, r.Workflow.ID, times)
	if err != nil {
		return found, err
	}
	stale := slices.Sorted(maps.Keys(reasons))
	if found.reset, err = engine.WouldReset(l.Reader, stale); err != nil {
		return found, err
	}
	jobs, err := l.JobsToReset(found.reset)
	if err != nil {
		return found, err
	}
	for i := range jobs {
		why := reasons[jobs[i].JobID]
		jobs[i].Reason, jobs[i].Detail = cmp.Or(why.Reason, wire.RerunDownstream), why.Detail
	}
	if len(jobs) > 0 {
		found.ResetJobs = jobs
	}
	found.outdated = slices.DeleteFunc(stale, func(id int64) bool { return reasons[id].Reason == wire.RerunInterrupted })
	found.times, err = engine.Drafts(r.c.Options, l, times, func(page []store.FileTime) engine.Stage { return &timingFiles{page} })
	return found, err
}

// check stores the times of files, and resets the stale jobs and everything downstream.
func (r *Rerun) check(k checks) (findings, error) {
	w, c := r.Workflow, r.c
	counts, err := c.Tx.Counts(w.ID)
	if err != nil {
		return findings{}, err
	}
	found, err := engine.Look(c, w, counts.Total()+len(k.stats.Files), func(l *engine.Looker) (findings, error) { return r.find(l, k) })
	if err != nil {
		return found, err
	}
	return found, errors.Join(c.Then(w, found.times...), spendChildren(c, w, found.outdated), c.Reset(w, found.reset, "reinitialized by "+r.By))
}

// RecordFileStats stores the times of files. The jobs that read them are reset only later.
func (r *Rerun) RecordFileStats(stats wire.FileStats) (wire.Changes, error) {
	found, err := r.check(checks{stats: stats})
	return found.Changes, err
}

// UpdateFileStats stores the times of files, and resets the jobs whose inputs changed or whose outputs are gone.
func (r *Rerun) UpdateFileStats(stats wire.FileStats) (wire.Changes, error) {
	found, err := r.check(checks{stats: stats, files: true})
	return found.Changes, cmp.Or(err, r.c.Then(r.Workflow, new(unstarting)))
}

// ResetChangedJobs resets the jobs whose command or user data changed, and names them.
func (r *Rerun) ResetChangedJobs() (names []string, err error) {
	found, err := r.check(checks{definitions: true})
	for _, job := range found.ResetJobs {
		if job.Reason != wire.RerunDownstream {
			names = append(names, job.Name)
		}
	}
	return names, cmp.Or(err, r.c.Then(r.Workflow, new(unstarting)))
}

// Reinitialize begins a new run, in which only the jobs that are out of date or were interrupted run again. It leaves
// them ready or blocked until the workflow is started. With force it goes ahead while jobs run, and kills them.
func (r *Rerun) Reinitialize(stats wire.FileStats, force bool) (changes wire.Changes, err error) {
	w, c := r.Workflow, r.c
	if w.IsArchived {
		return changes, engine.RefuseArchived(w)
	}
	if err := requireStill(c, w.ID); err != nil && !force {
		return changes, err
	}
	interrupted := []workflow.Status{workflow.Pending, workflow.Running, workflow.Terminated}
	if w.IsCanceled {
		interrupted = append(interrupted, workflow.Canceled)
	}
	found, err := r.check(checks{stats: stats, definitions: true, files: true, interrupted: interrupted})
	if err != nil {
		return changes, err
	}
	w.RunID, w.IsCanceled = w.RunID+1, false
	return found.Changes, errors.Join(
		store.Update(c.Tx, w, "run_id", "is_canceled"),
		c.Each(w, found.reset, func(part engine.IDs) engine.Stage { return &clearingOutputs{part} }),
		c.Then(w, new(forgettingChanges), new(awaitingStart)),
		c.Note(w.ID, 0, "workflow_reinitialized", wire.SeverityInfo, "%s began run %d, and reset %s", r.By, w.RunID, workflow.Count(len(found.reset), "job")),
		c.Initialize(w),
	)
}

// clearingOutputs clears the ephemeral user data that jobs write.
type clearingOutputs struct{ Jobs engine.IDs }

func (s *clearingOutputs) Run(c *engine.Change, _ *store.Workflow) (bool, error) {
	err := c.Tx.ClearEphemeralOutputs(c.NextPage(&s.Jobs))
	return len(s.Jobs) == 0, err
}

type forgettingChanges struct{}

func (*forgettingChanges) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	n, err := c.Tx.ForgetChanges(w.ID, c.Page())
	c.Spend(n)
	return n < c.Page(), err
}

// awaitingStart has a new run that has anything to do wait for a start.
type awaitingStart struct{}

func (*awaitingStart) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	counts, err := c.Tx.Counts(w.ID)
	if err != nil || counts.Unfinished() == 0 {
		return true, err
	}
	return true, errors.Join(unstart(c, w), RearmActions(c, w, true))
}
