package dispatch

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// stopped lists what the daemon had ended, and the worker no longer has. A nil request stands for a worker that is gone.
// Only the reply to a worker's latest call counts, so what that call does not list will never start there,
// unless it is still open, and so is sent again.
func stopped(read store.Reader, workerID int64, request *wire.SyncRequest, open []store.Attempt) ([]int64, error) {
	keys, err := read.Stopping(workerID)
	if len(keys) == 0 || request == nil {
		return keys, err
	}
	held := setOf(slices.Concat(request.Running, request.Queued))
	for _, id := range request.RunningChores {
		held[-id] = true
	}
	for i := range open {
		held[open[i].Key()] = true
	}
	return slices.DeleteFunc(keys, func(key int64) bool { return held[key] }), err
}

// noteStopped lets the jobs start whose old processes are now known to be gone.
func (c *change) noteStopped(workerID int64, request *wire.SyncRequest, open []store.Attempt) error {
	keys, err := stopped(c.Tx.Reader, workerID, request, open)
	if err != nil {
		return err
	}
	return c.NoteStopped(workerID, keys)
}
