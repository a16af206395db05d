package engine

import (
	"context"
	"slices"
	"time"

	"github.com/belay-hpc/belay/store"
)

// Run makes the changes that wait for a time, until ctx ends.
func (e *Engine) Run(ctx context.Context) {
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
	err := e.Write(ctx, func(c *Change) error {
		if err := c.stopAwaiting(); err != nil {
			return err
		}
		if err := c.ReleaseHolds(); err != nil {
			return err
		}
		awaiting, err := c.Tx.AwaitingAttempts()
		if err != nil {
			return err
		}
		for _, a := range awaiting {
			deadlines = append(deadlines, a.AwaitUntil)
		}
		next, err := c.Tx.NextHoldEnd()
		if next > 0 {
			deadlines = append(deadlines, next)
		}
		return err
	})
	if err != nil || len(deadlines) == 0 {
		return time.Time{}, err
	}
	return time.UnixMilli(slices.Min(deadlines)), nil
}

// stopAwaiting takes the worker's word for attempts on which the executor has stayed silent.
func (c *Change) stopAwaiting() error {
	awaiting, err := c.Tx.AwaitingAttempts()
	if err != nil {
		return err
	}
	return c.endAsReported(slices.DeleteFunc(awaiting, func(a store.Attempt) bool { return a.AwaitUntil > c.Tx.Now }))
}

func (c *Change) endAsReported(awaiting []store.Attempt) error {
	for i := range awaiting {
		if err := c.RestoreReport(&awaiting[i]); err != nil {
			return err
		}
	}
	return c.End(awaiting)
}
