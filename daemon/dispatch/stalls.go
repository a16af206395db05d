package dispatch

import (
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A worker that cannot start a workflow's jobs, for want of a log file or a fork, gives them back and
// names the workflow in each call as stalled. That lives in its session alone, and ends when it stops saying so.

// maxStallNotices keeps a status short when a file system is away from every node.
const maxStallNotices = 3

// takeBack returns jobs that their worker could not start. A lasting cause gets one event, and not one for each try.
func (c *change) takeBack(worker *store.Worker, unstarted []store.Attempt, reports map[int64]*wire.Report) error {
	for _, a := range unstarted {
		if c.dispatcher.sessions.noteStall(worker.ID, a.WorkflowID) {
			err := c.Note(a.WorkflowID, a.JobID, "job_not_started", wire.SeverityWarning, "%s goes back, because worker %d on %s could not start it: %s",
				a.JobName, worker.ID, worker.Hostname, reports[a.Key()].Detail)
			if err != nil {
				return err
			}
		}
	}
	return c.handBack(unstarted)
}

// noteStall reports whether it is news that the worker cannot start the workflow's jobs.
func (all *sessions) noteStall(workerID, workflowID int64) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[workerID]
	if s == nil || slices.Contains(s.stallsNoted, workflowID) {
		return false
	}
	s.stallsNoted = append(s.stallsNoted, workflowID)
	return true
}

// hearStalls takes those of a worker's latest call.
func (s *session) hearStalls(stalls []wire.Stall) {
	s.stalls = stalls
	s.stallsNoted = slices.DeleteFunc(s.stallsNoted, func(id int64) bool {
		return !slices.ContainsFunc(stalls, func(stall wire.Stall) bool { return stall.WorkflowID == id })
	})
}

// isStalled reports whether the worker is to be given no job of the workflow.
func isStalled(request *wire.SyncRequest, workflowID int64) bool {
	return slices.ContainsFunc(request.Stalled, func(stall wire.Stall) bool { return stall.WorkflowID == workflowID && !stall.Trying })
}

// Stalls says which workers cannot start the workflow's jobs, and why.
func (d *Dispatcher) Stalls(w *store.Workflow) (notices []string) {
	d.sessions.mu.Lock()
	defer d.sessions.mu.Unlock()
	for _, s := range d.sessions.byID {
		for _, stall := range s.stalls {
			if stall.WorkflowID == w.ID && mayServe(&s.worker, w) {
				notices = append(notices, fmt.Sprintf("Waiting: worker %d on %s cannot start jobs, and keeps trying: %s", s.worker.ID, s.worker.Hostname, stall.Reason))
			}
		}
	}
	slices.Sort(notices)
	if more := len(notices) - maxStallNotices; more > 0 {
		notices = append(notices[:maxStallNotices], fmt.Sprintf("Waiting: nor can %s", workflow.Count(more, "other worker")))
	}
	return notices
}
