package dispatch

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// unpark gives a worker the parked scripts of jobs that it was about to take, and returns the other jobs.
func (c *change) unpark(w *store.Workflow, chosen []candidate, workerID int64) ([]candidate, error) {
	var retries []int64
	for _, job := range chosen {
		if job.AttemptID > 1 {
			retries = append(retries, job.ID)
		}
	}
	if len(retries) == 0 {
		return chosen, nil
	}
	holds, err := c.Tx.TakeParkedScripts(retries, workerID)
	if err != nil {
		return nil, err
	}
	var held []int64
	for _, hold := range holds {
		if err := store.Insert(c.Tx, &hold); err != nil {
			return nil, err
		}
		held = append(held, hold.JobID)
		c.WakeWorker(workerID)
	}
	rest := slices.DeleteFunc(slices.Clone(chosen), func(job candidate) bool { return slices.Contains(held, job.ID) })
	return rest, c.Move(w.ID, held, workflow.Ready, workflow.Pending)
}

// sendScripts tells the worker which to start, and which to stop. A workflow's actions go one at a time.
func sendScripts(read store.Reader, scripts []store.Script, request *wire.SyncRequest, reply *wire.SyncReply) error {
	for _, id := range request.RunningChores {
		if !slices.Contains(request.StoppingChores, id) && !slices.ContainsFunc(scripts, func(script store.Script) bool { return script.ID == id }) {
			reply.KillChores = append(reply.KillChores, id)
		}
	}
	for i, script := range scripts {
		isBehind := script.ActionID != 0 && slices.ContainsFunc(scripts[:i], func(earlier store.Script) bool {
			return earlier.ActionID != 0 && earlier.WorkflowID == script.WorkflowID
		})
		// An action that a cancel stopped may have fired again.
		isBehind = isBehind || (script.ActionID != 0 && len(request.StoppingChores)+len(reply.KillChores) > 0)
		if isBehind || slices.Contains(request.Running, script.Follows) || slices.Contains(request.RunningChores, script.ID) {
			continue
		}
		script.Body.ID, script.Body.WorkflowID = script.ID, script.WorkflowID
		reply.Chores = append(reply.Chores, script.Body)
		if err := addContextOf(read, script.WorkflowID, request, reply); err != nil {
			return err
		}
	}
	return nil
}

// seeOff gives a worker that wants to exit the actions that it must run first.
func (c *change) seeOff(workerID int64, request *wire.SyncRequest, reply *wire.SyncReply) error {
	if err := c.dispatcher.actions.SeeOff(c.Change, workerID); err != nil {
		return err
	}
	scripts, err := c.Tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	return sendScripts(c.Tx.Reader, slices.DeleteFunc(scripts, func(script store.Script) bool { return script.ActionID == 0 }), request, reply)
}

// keepSlots leaves to each recovery script the room of the attempt that it follows.
func (s *session) keepSlots(read store.Reader, scripts []store.Script, request *wire.SyncRequest) error {
	for _, script := range scripts {
		if script.ClassID == 0 || slices.Contains(request.Running, script.Follows) {
			continue
		}
		needs, err := read.Needs(script.ClassID)
		if err != nil {
			return err
		}
		request.Free, request.MaxJobs = request.Free.Minus(s.footprint(needs)), max(request.MaxJobs-1, 0)
	}
	return nil
}
