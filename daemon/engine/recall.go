package engine

import (
	"context"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
)

// writeUnqueued is write for a change that stops jobs. It first has workers hand back their queues and report what they
// held back, so that no finished job is taken for stopped and none starts afterwards. It does not wait long for a silent worker.
func (e *Engine) writeUnqueued(ctx context.Context, apply func(*change) error) error {
	e.recalls.Add(1)
	defer e.recalls.Add(-1)
	settled, unsubscribe := e.Hub.Subscribe(events.Settled)
	defer unsubscribe()
	patience := time.NewTimer(e.RecallWait)
	defer patience.Stop()
	for isLast := false; ; {
		var waits bool
		err := e.write(ctx, func(c *change) (err error) {
			if waits, err = c.tx.HasQueuedAttempts(); err != nil || (waits && !isLast) {
				return err
			}
			waits = false
			return apply(c)
		})
		if err != nil || !waits {
			return err
		}
		e.sessions.wakeAll()
		select {
		case <-settled:
		case <-patience.C:
			isLast = true
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (e *Engine) isRecalling() bool { return e.recalls.Load() > 0 }
