package engine

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Rehearse is Edit, but with dryRun it stores nothing.
func (e *Engine) Rehearse(ctx context.Context, workflowID int64, by string, dryRun bool, edit func(*Editor) error) error {
	err := e.Edit(ctx, workflowID, by, func(editor *Editor) error {
		if err := edit(editor); err != nil || !dryRun {
			return err
		}
		return errDryRun
	})
	if errors.Is(err, errDryRun) {
		return nil
	}
	return err
}

// staleness collects the jobs that must run again, with the first reason found for each.
type staleness struct {
	*Editor
	reasons map[int64]wire.ResetJob
	err     error
}

func (e *Editor) staleness() *staleness {
	return &staleness{Editor: e, reasons: map[int64]wire.ResetJob{}}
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
	_, ids, err := s.c.resetSteps(stale)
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
	_, err = s.c.reset(s.Workflow, stale, "reinitialized by "+s.By)
	return append([]wire.ResetJob{}, jobs...), err
}

// RecordFileStats stores the times of files. The jobs that read them are reset only later.
func (e *Editor) RecordFileStats(stats []wire.FileStat) (wire.Changes, error) {
	changes := wire.Changes{ChangedFiles: []wire.ChangedFile{}, ResetJobs: []wire.ResetJob{}, MissingFiles: []int64{}}
	ours := store.OfWorkflow(e.Workflow.ID)
	files, filesErr := store.Select[wire.File](e.Tx.Reader, ours)
	required, err := store.IDs[wire.File](e.Tx.Reader, ours, store.FileLinks.External())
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
			return changes, Refuse("workflow %d has no file %d", e.Workflow.ID, stat.ID)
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
			err = e.Tx.NoteAppearance(e.Workflow.ID, stat.ID, *stat.Mtime)
		}
		if err = cmp.Or(err, e.Tx.SetFileTime(stat.ID, stat.Mtime)); err != nil {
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
func (e *Editor) UpdateFileStats(stats []wire.FileStat) (changes wire.Changes, err error) {
	s := e.staleness()
	changes = s.checkFiles(stats)
	changes.ResetJobs, err = s.reset()
	return changes, cmp.Or(err, e.c.unstart(e.Workflow))
}

// ResetChangedJobs resets the jobs whose command or user data changed, and names them.
func (e *Editor) ResetChangedJobs() (names []string, err error) {
	s := e.staleness()
	s.checkDefinitions()
	jobs, err := s.reset()
	for _, job := range jobs {
		if job.Reason != wire.RerunDownstream {
			names = append(names, job.Name)
		}
	}
	return names, cmp.Or(err, e.c.unstart(e.Workflow))
}

// Reinitialize begins a new run, in which only the jobs that are out of date or were interrupted run again.
// With force it goes ahead while jobs run, and kills them.
func (e *Editor) Reinitialize(stats []wire.FileStat, force bool) (changes wire.Changes, err error) {
	w, c := e.Workflow, e.c
	if w.IsArchived {
		return changes, Refuse("workflow %d is archived; `belay workflows archive %[1]d --undo` takes it up again", w.ID)
	}
	if err := c.requireStill(w.ID); err != nil && !force {
		return changes, err
	}
	s := e.staleness()
	s.checkDefinitions()
	changes = s.checkFiles(stats)
	s.because(wire.RerunOutputMissing)(e.Tx.WritersOfLostData(w.ID))
	interrupted := []workflow.Status{workflow.Pending, workflow.Running, workflow.Terminated}
	if w.IsCanceled {
		interrupted = append(interrupted, workflow.Canceled)
	}
	for _, status := range interrupted {
		ids, err := e.Tx.JobIDs(w.ID, status)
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
	return changes, e.beginRun(changes.ResetJobs)
}

// beginRun leaves a workflow in its next run, with its jobs ready or blocked, until it is started.
func (e *Editor) beginRun(reset []wire.ResetJob) error {
	w, c := e.Workflow, e.c
	ids := make([]int64, len(reset))
	for i, job := range reset {
		ids[i] = job.JobID
	}
	if err := cmp.Or(e.Tx.ClearEphemeralOutputs(ids), e.Tx.ForgetChanges(w.ID)); err != nil {
		return err
	}
	counts, err := e.Tx.Counts(w.ID)
	if err != nil {
		return err
	}
	if w.RunID++; counts.Unfinished() > 0 {
		w.StartedAt, c.hasEnded = 0, true
		if err := c.rearmActions(w.ID); err != nil {
			return err
		}
	}
	if err := store.Update(e.Tx, w, "run_id", "is_canceled", "started_at"); err != nil {
		return err
	}
	if err := c.note(w.ID, 0, "workflow_reinitialized", wire.SeverityInfo, "%s began run %d, and reset %s", e.By, w.RunID, workflow.Count(len(reset), "job")); err != nil {
		return err
	}
	return c.initialize(w)
}

// ChangeCommand gives a job another command, for its next attempt. If it has run, a reinitialize resets it.
func (e *Editor) ChangeCommand(jobID int64, command string) error {
	job, err := e.job(jobID)
	switch {
	case err != nil:
		return err
	case job.Options.Workflow != "":
		return Refuse("job %d runs a sub-workflow, and has no command to change", jobID)
	case strings.TrimSpace(command) == "" || strings.Contains(command, "\x00"):
		return Refuse("a command must be text that is not blank, with no NUL")
	}
	job.Command, job.Options.Argv = strings.ReplaceAll(command, "\r\n", "\n"), nil
	return store.Update(e.Tx, job, "command", "options")
}

// recordOutputs stores the times that a worker found on the outputs of a job.
func (c *change) recordOutputs(jobID int64, times map[string]float64) error {
	for path, mtime := range times {
		if err := c.tx.SetOutputTime(jobID, path, mtime); err != nil {
			return err
		}
	}
	return nil
}
