package engine

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Run makes the changes that wait for a time, until ctx ends.
func (e *Engine) Run(ctx context.Context) {
	var reading sync.WaitGroup
	defer reading.Wait()
	reading.Go(func() { e.catchUp(ctx) })
	for {
		next, err := e.Tick(ctx)
		if err != nil && ctx.Err() == nil {
			e.Log.Error("timed changes failed", "error", err)
			next = e.Clock().Add(time.Second)
		}
		var due <-chan time.Time
		if !next.IsZero() {
			due = time.After(next.Sub(e.Clock()))
		}
		select {
		case <-ctx.Done():
			return
		case <-e.rearm:
		case <-due:
		}
	}
}

// Tick makes the changes that are due, and returns when the next one is, or the zero time.
func (e *Engine) Tick(ctx context.Context) (time.Time, error) {
	var deadlines []int64
	err := e.write(ctx, func(c *change) error {
		if err := c.stopAwaiting(); err != nil {
			return err
		}
		if err := c.releaseHolds(); err != nil {
			return err
		}
		awaiting, err := c.tx.AwaitingAttempts()
		if err != nil {
			return err
		}
		for _, a := range awaiting {
			deadlines = append(deadlines, a.AwaitUntil)
		}
		holds, err := c.tx.HoldsWithoutScript()
		for _, hold := range holds {
			deadlines = append(deadlines, hold.NotBefore)
		}
		return err
	})
	if err != nil || len(deadlines) == 0 {
		return time.Time{}, err
	}
	return time.UnixMilli(slices.Min(deadlines)), nil
}

// stopAwaiting takes the worker's word for attempts on which the executor has stayed silent.
func (c *change) stopAwaiting() error {
	awaiting, err := c.tx.AwaitingAttempts()
	if err != nil {
		return err
	}
	return c.endAsReported(slices.DeleteFunc(awaiting, func(a store.Attempt) bool { return a.AwaitUntil > c.tx.Now }))
}

func (c *change) endAsReported(awaiting []store.Attempt) error {
	for i := range awaiting {
		if err := c.restoreReport(&awaiting[i]); err != nil {
			return err
		}
	}
	return c.end(awaiting)
}

// releaseHolds lets reserved retries start once nothing holds them back.
func (c *change) releaseHolds() error {
	holds, err := c.tx.HoldsWithoutScript()
	if err != nil {
		return err
	}
	due := map[int64][]int64{}
	for _, hold := range holds {
		if hold.NotBefore <= c.tx.Now {
			due[hold.WorkflowID] = append(due[hold.WorkflowID], hold.JobID)
		}
	}
	for workflowID, jobs := range due {
		if err := c.tx.DeleteHolds(jobs); err != nil {
			return err
		}
		if err := c.move(workflowID, jobs, workflow.Pending, workflow.Ready); err != nil {
			return err
		}
	}
	return nil
}
