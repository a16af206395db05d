package restore

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/store"
)

const (
	// quiet is twice the longest that a worker waits between two tries. So one that no record shows, but that can reach the daemon, calls within it.
	quiet = 4 * time.Second
	// reviewGap is the time between two looks at the workers.
	reviewGap = 200 * time.Millisecond
)

// Hold keeps jobs from starting after a restore, until each worker from before has ended or runs only attempts that the database has.
// At any other start it holds nothing.
type Hold struct {
	*Roster
	Home   config.Home
	DB     *store.DB
	Config func() *config.Config
	Clock  func() time.Time
	Log    *slog.Logger
	// OnRelease is called when jobs that were held may start.
	OnRelease func()

	isOn atomic.Bool
	// isVouched is set if the user has said that no worker need be waited for. One that calls must still show what it has.
	isVouched bool

	mu                  sync.Mutex
	beganAt, quietUntil time.Time
	// awaited are by id. The WorkflowID of each is that which it holds up, or 0 for all.
	awaited map[int64]store.Worker
	// released are the workflows whose jobs may start.
	released map[int64]bool
}

// Begin comes before the daemon takes calls. It reports whether the database has been restored.
func (h *Hold) Begin(ctx context.Context) (bool, error) {
	marker, err := os.ReadFile(markerOf(h.Home))
	if errors.Is(err, fs.ErrNotExist) {
		h.tidy(h.DB.Read(ctx))
		return false, nil
	}
	entries := h.entries()
	if err == nil {
		err = h.DB.Write(ctx, func(tx *store.Tx) error { return adopt(tx, entries) })
	}
	if err != nil {
		return true, fmt.Errorf("take up the workers from before the restore: %w", err)
	}
	h.awaited, h.released = map[int64]store.Worker{}, map[int64]bool{}
	h.isOn.Store(true)
	if h.isVouched = string(marker) == noWait; !h.isVouched {
		h.beganAt, h.quietUntil = h.Clock(), h.Clock().Add(quiet)
	}
	read := h.DB.Read(ctx)
	workers, err := read.UnendedWorkers()
	for _, w := range workers {
		if _, err := read.Workflow(w.WorkflowID); err != nil { // it may be a sub-workflow that is about to be made again
			w.WorkflowID = 0
		}
		h.awaited[w.ID] = w
	}
	return true, err
}

// Run lifts the hold, a workflow at a time, and returns when nothing is held or ctx has ended.
func (h *Hold) Run(ctx context.Context) {
	for h.isOn.Load() {
		wait := reviewGap
		if err := h.review(ctx); err != nil && ctx.Err() == nil {
			h.Log.Warn("jobs wait since the restore", "error", err)
			wait = quiet
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (h *Hold) review(ctx context.Context) error {
	read := h.DB.Read(ctx)
	unended, err := read.UnendedWorkers()
	if err != nil {
		return err
	}
	mayRun := map[int64]bool{}
	for _, w := range unended {
		mayRun[w.ID] = !hasDiedHere(w)
	}
	h.mu.Lock()
	isAwaited := map[int64]bool{0: h.Clock().Before(h.quietUntil)}
	for id, w := range h.awaited {
		if !mayRun[id] {
			delete(h.awaited, id)
		} else if !h.isVouched {
			isAwaited[w.WorkflowID] = true
		}
	}
	isLast := len(h.awaited) == 0
	h.mu.Unlock()
	if isAwaited[0] {
		return nil
	}
	ids, err := store.IDs[store.Workflow](read, store.Is("published", true))
	if err != nil {
		return err
	}
	// Only this goroutine writes released.
	ids = slices.DeleteFunc(ids, func(id int64) bool { return isAwaited[id] || h.released[id] })
	ids, err = h.skipLogged(ctx, ids)
	h.mu.Lock()
	for _, id := range ids {
		h.released[id] = true
	}
	h.mu.Unlock()
	if isLast && err == nil {
		h.tidy(read)
		h.isOn.Store(false)
		err = os.Remove(markerOf(h.Home))
	}
	if len(ids) > 0 || !h.isOn.Load() {
		h.OnRelease()
	}
	return err
}

// hasDiedHere spares the heartbeat timeout for a worker that was started by hand on this host. Its jobs die with it.
func hasDiedHere(w store.Worker) bool {
	host, _ := os.Hostname() // without one, no worker is of this host
	return w.AllocationID == 0 && w.Hostname == host && w.PID > 0 && errors.Is(syscall.Kill(w.PID, 0), syscall.ESRCH)
}

// Holds reports whether the workflow's jobs must wait.
func (h *Hold) Holds(workflowID int64) bool {
	if !h.isOn.Load() {
		return false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	return !h.released[workflowID]
}

// Awaits reports whether the worker has yet to show that it runs nothing unknown.
func (h *Hold) Awaits(workerID int64) bool {
	if !h.isOn.Load() {
		return false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	_, awaits := h.awaited[workerID]
	return awaits
}

// Clear notes that it has shown that.
func (h *Hold) Clear(workerID int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.awaited, workerID)
}

// NoteDisowned makes the hold last while a worker that no record shows stops its jobs. Anyone can pose as one, so that ends with the heartbeat timeout.
func (h *Hold) NoteDisowned() {
	h.mu.Lock()
	defer h.mu.Unlock()
	if now := h.Clock(); now.Before(h.quietUntil) && now.Sub(h.beganAt) < h.Config().Recovery.HeartbeatTimeoutSecs.Duration() {
		h.quietUntil = now.Add(quiet)
	}
}

// Notices says what the workflow's jobs wait for, if they are held.
func (h *Hold) Notices(workflowID int64) []string {
	if !h.Holds(workflowID) {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, id := range slices.Sorted(maps.Keys(h.awaited)) {
		if w := h.awaited[id]; !h.isVouched && (w.WorkflowID == 0 || w.WorkflowID == workflowID) {
			return []string{fmt.Sprintf("Waiting: the database was restored, and worker %d on %s may still run jobs from before. "+
				"If you know that it does not, `belay daemon stop && belay restore --no-wait FILE` goes on without it.", w.ID, w.Hostname)}
		}
	}
	return []string{"Waiting: the database was restored, and the daemon is looking for workers and logs from before."}
}
