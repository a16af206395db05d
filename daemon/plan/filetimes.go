package plan

import (
	"cmp"
	"math"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// compareFiles holds what a client saw of files against what is stored, and returns the times that differ.
func compareFiles(read store.Reader, workflowID int64, stats []wire.FileStat, changes *wire.Changes) (times []store.FileTime, err error) {
	if len(stats) == 0 {
		return nil, nil
	}
	ours := store.OfWorkflow(workflowID)
	files, filesErr := store.Select[wire.File](read, ours)
	required, err := store.IDs[wire.File](read, ours, store.FileLinks.External())
	if err = cmp.Or(filesErr, err); err != nil {
		return nil, err
	}
	stored := make(map[int64]*float64, len(files))
	for _, file := range files {
		stored[file.ID] = file.Mtime
	}
	readers := fileReaders{read, map[int64][]store.Begun{}}
	for _, stat := range stats {
		old, known := stored[stat.ID]
		if !known {
			return nil, engine.Refuse("workflow %d has no file %d", workflowID, stat.ID)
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
		}
		t := store.FileTime{ID: stat.ID, Mtime: stat.Mtime, Old: old}
		if old == nil && isRequired {
			if t.LastReader, err = readers.lastBefore(stat.ID, *stat.Mtime); err != nil {
				return nil, err
			}
		}
		times = append(times, t)
		changes.ChangedFiles = append(changes.ChangedFiles, wire.ChangedFile{FileID: stat.ID, Reason: reason})
	}
	return times, nil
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

type timingFiles struct{ Times []store.FileTime }

func (s *timingFiles) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	c.Spend(3 * len(s.Times))
	for _, t := range s.Times {
		if t.LastReader > 0 {
			if err := c.Tx.NoteAppearance(w.ID, t); err != nil {
				return false, err
			}
		}
		if err := c.Tx.SetFileTime(t.ID, t.Mtime); err != nil {
			return false, err
		}
	}
	return true, nil
}
