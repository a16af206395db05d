package plan

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Rerun finds the jobs of one workflow that are out of date, in one transaction.
type Rerun struct {
	Tx       *store.Tx
	Workflow *store.Workflow
	// By names who asked.
	By string
	c  *engine.Change
}

// Rerun calls look on a workflow. All that it does is stored, or with dryRun or an error, none.
func (p *Planner) Rerun(ctx context.Context, workflowID int64, by string, dryRun bool, look func(*Rerun) error) error {
	return p.Interrupt(ctx, workflowID, func(c *engine.Change) error {
		c.IsDryRun = dryRun
		w, err := c.Workflow(workflowID)
		if err != nil {
			return err
		}
		return look(&Rerun{Tx: c.Tx, Workflow: w, By: by, c: c})
	})
}

// staleness collects the jobs that must run again, with the first reason found for each.
type staleness struct {
	*Rerun
	reasons map[int64]wire.ResetJob
	err     error
}

func (r *Rerun) staleness() *staleness {
	return &staleness{Rerun: r, reasons: map[int64]wire.ResetJob{}}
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

func (s *staleness) checkDefinitions() {
	s.because(wire.RerunCommandChanged)(s.Tx.RedefinedJobs(s.Workflow.ID))
	s.because(wire.RerunUserDataChanged)(s.Tx.ReadersOfChangedData(s.Workflow.ID))
}

func (s *staleness) checkFiles(stats []wire.FileStat) wire.Changes {
	changes, err := s.RecordFileStats(stats)
	s.err = cmp.Or(s.err, err)
	var gone []int64
	for _, stat := range stats {
		if !stat.Exists {
			gone = append(gone, stat.ID)
		}
	}
	s.because(wire.RerunOutputMissing)(s.Tx.WritersOfFiles(gone))
	s.because(wire.RerunInputChanged)(s.Tx.ReadersOfChangedFiles(s.Workflow.ID))
	return changes
}

// reset resets the stale jobs and everything downstream, and lists them.
func (s *staleness) reset() ([]wire.ResetJob, error) {
	stale := slices.Sorted(maps.Keys(s.reasons))
	ids, err := s.c.WouldReset(stale)
	if err = cmp.Or(s.err, err); err != nil {
		return nil, err
	}
	jobs, err := s.Tx.JobsToReset(ids)
	if err != nil {
		return nil, err
	}
	for i := range jobs {
		found := s.reasons[jobs[i].JobID]
		jobs[i].Reason, jobs[i].Detail = cmp.Or(found.Reason, wire.RerunDownstream), found.Detail
	}
	outdated := slices.DeleteFunc(slices.Clone(stale), func(id int64) bool { return s.reasons[id].Reason == wire.RerunInterrupted })
	if err := s.Tx.SpendChildren(s.Workflow, outdated); err != nil {
		return nil, err
	}
	_, err = s.c.Reset(s.Workflow, stale, "reinitialized by "+s.By)
	return append([]wire.ResetJob{}, jobs...), err
}

// RecordFileStats stores the times of files. The jobs that read them are reset only later.
func (r *Rerun) RecordFileStats(stats []wire.FileStat) (wire.Changes, error) {
	changes := wire.Changes{ChangedFiles: []wire.ChangedFile{}, ResetJobs: []wire.ResetJob{}, MissingFiles: []int64{}}
	ours := store.OfWorkflow(r.Workflow.ID)
	files, filesErr := store.Select[wire.File](r.Tx.Reader, ours)
	required, err := store.IDs[wire.File](r.Tx.Reader, ours, store.FileLinks.External())
	if err = cmp.Or(filesErr, err); err != nil {
		return changes, err
	}
	slices.Sort(required)
	times := make(map[int64]*float64, len(files))
	for _, file := range files {
		times[file.ID] = file.Mtime
	}
	for _, stat := range stats {
		old, known := times[stat.ID]
		if !known {
			return changes, engine.Refuse("workflow %d has no file %d", r.Workflow.ID, stat.ID)
		}
		_, isRequired := slices.BinarySearch(required, stat.ID)
		if isRequired && !stat.Exists {
			changes.MissingFiles = append(changes.MissingFiles, stat.ID)
		}
		reason := fileChange(old, stat)
		if reason == "" {
			continue
		}
		if !stat.Exists {
			stat.Mtime = nil
		} else if old == nil && isRequired {
			err = r.Tx.NoteAppearance(r.Workflow.ID, stat.ID, *stat.Mtime)
		}
		if err = cmp.Or(err, r.Tx.SetFileTime(stat.ID, stat.Mtime)); err != nil {
			return changes, err
		}
		changes.ChangedFiles = append(changes.ChangedFiles, wire.ChangedFile{FileID: stat.ID, Reason: reason})
	}
	return changes, nil
}

func fileChange(old *float64, stat wire.FileStat) string {
	switch {
	case !stat.Exists && old != nil:
		return "disappeared"
	case !stat.Exists || stat.Mtime == nil:
		return ""
	case old == nil:
		return "appeared"
	case math.Abs(*old-*stat.Mtime) > wire.MtimeTolerance:
		return "modified"
	}
	return ""
}

// UpdateFileStats stores the times of files, and resets the jobs whose inputs changed or whose outputs are gone.
func (r *Rerun) UpdateFileStats(stats []wire.FileStat) (changes wire.Changes, err error) {
	s := r.staleness()
	changes = s.checkFiles(stats)
	changes.ResetJobs, err = s.reset()
	return changes, cmp.Or(err, unstart(r.c, r.Workflow))
}

// ResetChangedJobs resets the jobs whose command or user data changed, and names them.
func (r *Rerun) ResetChangedJobs() (names []string, err error) {
	s := r.staleness()
	s.checkDefinitions()
	jobs, err := s.reset()
	for _, job := range jobs {
		if job.Reason != wire.RerunDownstream {
			names = append(names, job.Name)
		}
	}
	return names, cmp.Or(err, unstart(r.c, r.Workflow))
}

// Reinitialize begins a new run, in which only the jobs that are out of date or were interrupted run again.
// With force it goes ahead while jobs run, and kills them.
func (r *Rerun) Reinitialize(stats []wire.FileStat, force bool) (changes wire.Changes, err error) {
	w, c := r.Workflow, r.c
	if w.IsArchived {
		return changes, engine.Refuse("workflow %d is archived; `belay workflows archive %[1]d --undo` takes it up again", w.ID)
	}
	if err := requireStill(c, w.ID); err != nil && !force {
		return changes, err
	}
	s := r.staleness()
	s.checkDefinitions()
	changes = s.checkFiles(stats)
	s.because(wire.RerunOutputMissing)(r.Tx.WritersOfLostData(w.ID))
	interrupted := []workflow.Status{workflow.Pending, workflow.Running, workflow.Terminated}
	if w.IsCanceled {
		interrupted = append(interrupted, workflow.Canceled)
	}
	for _, status := range interrupted {
		ids, err := r.Tx.JobIDs(w.ID, status)
		causes := make([]store.StaleJob, len(ids))
		for i, id := range ids {
			causes[i].JobID = id
		}
		s.because(wire.RerunInterrupted)(causes, err)
	}
	w.IsCanceled = false
	if changes.ResetJobs, err = s.reset(); err != nil {
		return changes, err
	}
	return changes, r.beginRun(changes.ResetJobs)
}

// beginRun leaves a workflow in its next run, with its jobs ready or blocked, until it is started.
func (r *Rerun) beginRun(reset []wire.ResetJob) error {
	w, c := r.Workflow, r.c
	ids := make([]int64, len(reset))
	for i, job := range reset {
		ids[i] = job.JobID
	}
	if err := cmp.Or(r.Tx.ClearEphemeralOutputs(ids), r.Tx.ForgetChanges(w.ID)); err != nil {
		return err
	}
	counts, err := r.Tx.Counts(w.ID)
	if err != nil {
		return err
	}
	if w.RunID++; counts.Unfinished() > 0 {
		w.StartedAt = 0
		c.WakeAllWorkers()
		if err := RearmActions(c, w.ID, true); err != nil {
			return err
		}
	}
	if err := store.Update(r.Tx, w, "run_id", "is_canceled", "started_at"); err != nil {
		return err
	}
	if err := c.Note(w.ID, 0, "workflow_reinitialized", wire.SeverityInfo, "%s began run %d, and reset %s", r.By, w.RunID, workflow.Count(len(reset), "job")); err != nil {
		return err
	}
	return c.Initialize(w)
}
