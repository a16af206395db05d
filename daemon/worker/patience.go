package worker

import (
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// firstContactLimit is how long a worker that has never reached the daemon keeps trying.
const firstContactLimit = 30 * time.Second

// suspectLinger keeps a worker that has taken its last job until the daemon has settled a suspect report.
// If the allocation ended first, that would pass for the cause.
const suspectLinger = 3 * time.Second

// patience is how long a worker waits: for work, and for a daemon that does not answer.
type patience struct {
	// idleLimit is 0 for a worker that waits for ever.
	idleLimit, silenceLimit   time.Duration
	busyAt, leftAt, suspectAt time.Time
}

func defaultPatience(inAllocation bool) patience {
	p := patience{silenceLimit: 20 * time.Minute, busyAt: time.Now()}
	if inAllocation {
		p.idleLimit = 90 * time.Second
	}
	return p
}

// adopt takes the limits that a workflow sets.
func (w *worker) adopt(settings workflow.Settings) {
	if seconds := settings.WaitForNewJobsSeconds; seconds != nil && (w.Allocation != "" || w.Hello.WorkflowID != 0) {
		w.idleLimit = time.Duration(*seconds) * time.Second
	}
	if minutes := settings.WaitForDaemonMinutes; minutes != nil {
		w.silenceLimit = time.Duration(*minutes) * time.Minute
	}
}

// idleTimer fires when the worker has had nothing to do for too long.
func (w *worker) idleTimer() <-chan time.Time {
	switch {
	case w.leaving || w.id == 0 || !w.isIdle() || len(w.ended)+len(w.endedScripts) > 0:
		return nil
	case w.draining || (w.MaxJobs > 0 && w.taken >= w.MaxJobs):
		return time.After(time.Until(w.suspectAt.Add(suspectLinger)))
	case w.idleLimit == 0:
		return nil
	default:
		return time.After(w.idleLimit - time.Since(w.busyAt))
	}
}

func (w *worker) hasGivenUp() bool {
	switch {
	case w.leaving:
		return time.Since(w.leftAt) > farewellLimit && time.Since(w.busyAt) > farewellLimit
	case w.id == 0:
		return time.Since(w.heardAt) > firstContactLimit
	default:
		return time.Since(w.heardAt) > w.silenceLimit
	}
}
