package dispatch

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	// collectLimit keeps a file system that hangs from holding up a cancel.
	collectLimit = 5 * time.Second
	collectors   = 16
)

// Collect takes the results of the workflow and its sub-workflows that are in spools and journals. Their workers may still run.
func (d *Dispatcher) Collect(ctx context.Context, workflowID int64) error {
	err := d.collect(ctx, workflowID)
	if errors.Is(err, errCollectLate) { // it may be the daemon that has stood still
		err = d.collect(ctx, workflowID)
	}
	if errors.Is(err, errCollectLate) {
		d.Log.Warn("going on without the results that may be on disk", "workflow", workflowID, "error", err)
		return ctx.Err()
	}
	return err
}

var errCollectLate = errors.New("the spools and journals could not be read in time")

func (d *Dispatcher) collect(ctx context.Context, workflowID int64) error {
	workers, err := d.DB.Read(ctx).WorkersAtWork(workflowID)
	if err != nil {
		return err
	}
	limited, cancel := context.WithTimeout(ctx, collectLimit)
	defer cancel()
	var all errgroup.Group
	all.SetLimit(collectors)
	for _, id := range workers {
		all.Go(func() error { return d.readDisk(limited, id, mayRun) })
	}
	if err := all.Wait(); limited.Err() == nil {
		return err
	}
	return errCollectLate
}
