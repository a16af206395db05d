package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// skipBatch is how many logs one transaction accounts for.
const skipBatch = 2000

// skipLogged keeps the workflows' jobs from the attempt numbers that their logs bear, and returns those for which that is done.
func (h *Hold) skipLogged(ctx context.Context, workflowIDs []int64) (done []int64, errs error) {
	byFolder := map[string][]int64{}
	for _, id := range workflowIDs {
		switch w, err := h.DB.Read(ctx).Workflow(id); {
		case err != nil && !store.IsNotFound(err):
			return nil, err
		case err != nil || !w.RunsAsOwner():
			done = append(done, id)
		default:
			byFolder[w.OutputDir()] = append(byFolder[w.OutputDir()], id)
		}
	}
	for folder, ids := range byFolder {
		if err := h.skipFolder(ctx, workflow.DecodeBytes(folder), ids); err != nil {
			errs = errors.Join(errs, fmt.Errorf("%s: %w", folder, err))
		} else {
			done = append(done, ids...)
		}
	}
	return done, errs
}

func (h *Hold) skipFolder(ctx context.Context, outputDir string, workflowIDs []int64) error {
	var used []workflow.AttemptRef
	var lastWorkflow, lastJob int64
	for _, folder := range []string{workflow.StdioFolder, workflow.SeriesFolder} {
		names, err := slowfs.Names(ctx, filepath.Join(outputDir, folder))
		if errors.Is(err, slowfs.ErrNoAnswer) || ctx.Err() != nil {
			return err
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			h.Log.Warn("cannot see which logs there are, so one from before the restore may be written over", "error", err)
		}
		for _, name := range names {
			var a workflow.AttemptRef
			// A number that belay cannot have given would leave it none to give.
			if _, err := fmt.Sscanf(name, "job_wf%9d_j%12d_r%9d_a%9d.", &a.WorkflowID, &a.JobID, &a.RunID, &a.AttemptID); err != nil {
				continue
			}
			if lastWorkflow, lastJob = max(lastWorkflow, a.WorkflowID), max(lastJob, a.JobID); slices.Contains(workflowIDs, a.WorkflowID) {
				used = append(used, a)
			}
		}
	}
	for batch := range slices.Chunk(used, skipBatch) {
		if err := h.DB.Write(ctx, func(tx *store.Tx) error { return tx.SkipAttempts(batch) }); err != nil {
			return err
		}
	}
	return h.DB.Write(ctx, func(tx *store.Tx) error { return tx.SkipIDs(lastWorkflow, lastJob) })
}
