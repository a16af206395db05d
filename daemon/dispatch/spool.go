package dispatch

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"

	"github.com/belay-hpc/belay/daemon/slowfs"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

const maxSpoolSize = 64 << 20

// CatchUp reads the spools of the workers that ran on while no daemon did.
func (d *Dispatcher) CatchUp(ctx context.Context) {
	workers, err := d.DB.Read(ctx).ActiveWorkers()
	for _, worker := range workers {
		err = errors.Join(err, d.readSpool(ctx, worker.ID))
	}
	if err != nil && ctx.Err() == nil {
		d.Log.Error("cannot read the workers' spools", "error", err)
	}
}

// readSpool takes the results that a worker left in output folders because it could not deliver
// them. It must come before any of the worker's attempts is called lost, and may be repeated.
func (d *Dispatcher) readSpool(ctx context.Context, workerID int64) error {
	read := d.DB.Read(ctx)
	worker, err := read.Worker(workerID)
	if store.IsNotFound(err) {
		return nil
	}
	if err != nil || worker.Key == "" || worker.EndedAt > 0 {
		return err
	}
	key := wire.SpoolKey{WorkerKey: worker.Key}
	if worker.AllocationID != 0 {
		allocation, err := read.Allocation(worker.AllocationID)
		if err != nil {
			return err
		}
		key.Token = allocation.Secret
	}
	paths, err := spoolPaths(read, worker, key)
	if err != nil {
		return err
	}
	for _, workflowID := range slices.Sorted(maps.Keys(paths)) {
		if err := d.takeSpool(ctx, workerID, workflowID, key, paths[workflowID]); err != nil {
			return err
		}
	}
	return nil
}

// spoolPaths gives the worker's file for each workflow that waits to hear from it.
func spoolPaths(read store.Reader, worker *store.Worker, key wire.SpoolKey) (map[int64]string, error) {
	open, err := read.OpenAttemptsOfWorker(worker.ID)
	if err != nil {
		return nil, err
	}
	scripts, err := read.ScriptsOfWorker(worker.ID)
	if err != nil {
		return nil, err
	}
	waiting := map[int64]bool{worker.WorkflowID: true}
	for _, a := range open {
		waiting[a.WorkflowID] = true
	}
	for _, script := range scripts {
		waiting[script.WorkflowID] = true
	}
	paths := map[int64]string{}
	for id := range waiting {
		switch w, err := read.Workflow(id); {
		case store.IsNotFound(err):
		case err != nil:
			return nil, err
		// The daemon touches no path that was named by someone who may not run code as its owner.
		case filepath.IsAbs(w.OutputDir()) && !w.IsGuest && !worker.IsGuest:
			paths[id] = key.Path(workflow.DecodeBytes(w.OutputDir()), id)
		}
	}
	return paths, nil
}

func (d *Dispatcher) takeSpool(ctx context.Context, workerID, workflowID int64, key wire.SpoolKey, path string) error {
	var spool wire.Spool
	text, err := slowfs.ReadFile(ctx, path, maxSpoolSize)
	if err == nil {
		spool, err = key.Open(text, workflowID)
	}
	switch {
	case errors.Is(err, fs.ErrNotExist) || ctx.Err() != nil:
		return ctx.Err()
	case err != nil:
		return d.Note(ctx, workflowID, 0, "spool_refused", wire.SeverityWarning, fmt.Sprintf("%s was not taken for worker %d's results: %v", path, workerID, err))
	}
	if err := d.write(ctx, func(c *change) error { return c.acceptSpool(workerID, spool, path) }); err != nil {
		return err
	}
	// A worker that is still there may have written it again since, and removes it by itself.
	if spool.Final {
		_ = slowfs.Remove(ctx, path) // one that stays does no harm
	}
	return nil
}

func (c *change) acceptSpool(workerID int64, spool wire.Spool, path string) error {
	worker, err := c.Tx.Worker(workerID)
	if err != nil {
		return err
	}
	before, err := c.Tx.OpenAttemptsOfWorker(workerID)
	if err != nil {
		return err
	}
	reports := slices.DeleteFunc(spool.Ended, func(r wire.Report) bool {
		return !slices.Contains(workflow.Causes(), r.Cause) || !slices.ContainsFunc(before, func(a store.Attempt) bool {
			return a.ID == r.Key && a.WorkflowID == spool.WorkflowID && a.AwaitUntil == 0
		})
	})
	if len(reports) > 0 {
		err := c.Note(spool.WorkflowID, 0, "spool_read", wire.SeverityInfo, "worker %d on %s could not reach the daemon, and left %s in %s",
			workerID, worker.Hostname, workflow.Count(len(reports), "result"), path)
		if err != nil {
			return err
		}
	}
	unreported, err := c.acceptReports(worker, reports, true)
	if err != nil {
		return err
	}
	if err := c.acceptScriptReports(workerID, spool.EndedChores); err != nil || !spool.Final {
		return err
	}
	isOfAnother := func(a store.Attempt) bool { return a.WorkflowID != spool.WorkflowID }
	if slices.ContainsFunc(unreported, isOfAnother) { // those wait for their own spool, or are lost
		return c.handBack(slices.DeleteFunc(unreported, isOfAnother))
	}
	return c.dismiss(&session{worker: *worker}, unreported)
}
