package worker

import (
	"maps"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	// A worker that could not start a job pauses before it takes another of the workflow, for longer each time.
	minPause, maxPause = 100 * time.Millisecond, 5 * time.Second
	// trialLength is how long after a pause no start must fail for the stall to be over.
	trialLength = 2 * time.Second
)

// stall is the state of a workflow whose jobs cannot be started.
type stall struct {
	reason string
	pause  time.Duration
	// until is the end of the pause. In the trial that follows, the worker takes one job a call.
	until time.Time
}

type stalling struct {
	stalls map[int64]stall
	// stallAlarm rings when a pause or a trial ends.
	stallAlarm *time.Timer
}

// noteStall follows the report of a job that could not be started.
func (w *worker) noteStall(workflowID int64, reason string) {
	s, now := w.stalls[workflowID], time.Now()
	if s.reason == "" {
		w.Log.Warn("cannot start a job or a script; trying again", "workflow", workflowID, "error", reason)
	}
	if s.reason = reason; !now.Before(s.until) { // those that were taken together count once
		s.pause = min(max(2*s.pause, minPause), maxPause)
		s.until = now.Add(s.pause)
	}
	w.stalls[workflowID] = s
}

// endPauses follows the end of a process, which may have freed what the others lacked.
func (w *worker) endPauses() {
	for id, s := range w.stalls {
		if soon := time.Now().Add(minPause); s.until.After(soon) {
			s.until, s.pause = soon, minPause
			w.stalls[id] = s
		}
	}
}

// tellStalls puts them in a request, forgets those that are over, and sets the alarm for the next change.
func (w *worker) tellStalls(request *wire.SyncRequest) {
	if len(w.stalls) == 0 {
		return
	}
	now, next := time.Now(), maxPause
	for _, id := range slices.Sorted(maps.Keys(w.stalls)) {
		s := w.stalls[id]
		left := s.until.Sub(now)
		isTrying := left <= 0
		if isTrying {
			if left += trialLength; left <= 0 {
				delete(w.stalls, id)
				continue
			}
			request.MaxJobs = min(request.MaxJobs, 1)
		}
		request.Stalled = append(request.Stalled, wire.Stall{WorkflowID: id, Reason: s.reason, Trying: isTrying})
		next = min(next, left)
	}
	w.stallAlarm.Reset(next)
}
