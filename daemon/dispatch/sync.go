package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Caller is who a sync comes from, as its credentials show.
type Caller struct {
	User string
	// AllocationID is 0 for a worker that was started by hand.
	AllocationID int64
	// IsGuest is true for a user who is not trusted with the daemon's account.
	IsGuest bool
}

// ErrSuperseded is the answer to a sync that was overtaken. The worker's next call settles it.
var ErrSuperseded = errors.New("a later call has taken this one's place")

// Sync takes a worker's reports and tells it what to do next. If the worker
// asks to wait, it returns when there is something to say or a heartbeat is due.
func (d *Dispatcher) Sync(ctx context.Context, caller Caller, request *wire.SyncRequest) (*wire.SyncReply, error) {
	s, err := d.session(ctx, caller, request)
	if err != nil {
		return nil, err
	}
	heartbeat := d.Config().Recovery.Heartbeat()
	empty := wire.SyncReply{WorkerID: s.worker.ID, Heartbeat: workflow.Duration(heartbeat)}
	if s.worker.EndedAt > 0 {
		empty.Kill, empty.Exit = slices.Concat(request.Running, request.Queued), true
		return &empty, nil
	}
	signal := d.sessions.hear(s, request)
	defer d.hangUp(s)
	passOn := true
	// A receipt for reports is not held back.
	wait := request.Wait && !hasReports(request)
	if wait && request.MaxJobs > 0 {
		// It queues before it looks, so that no offer falls in between.
		leave := d.sessions.queue(s.lineKey(request), signal)
		defer func() { leave(passOn) }()
	}
	due := time.NewTimer(heartbeat)
	defer due.Stop()
	for {
		reply := empty
		isLatest, err := d.passOrSalvage(ctx, s, request, &reply)
		if err != nil || !isLatest || !wait || hasNews(&reply) || d.sessions.wasProdded(s) {
			s.withholdEnvironment(&reply)
			d.keepRoster(request, &reply)
			return &reply, cmp.Or(err, unanswered(d.localize(d.DB.Read(ctx), s, request, &reply)))
		}
		select {
		case <-signal:
		case <-due.C:
			passOn = false
			return &empty, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func hasReports(request *wire.SyncRequest) bool {
	return len(request.Ended)+len(request.EndedChores)+len(request.Unmet) > 0 || request.Leaving
}

func hasNews(reply *wire.SyncReply) bool {
	return len(reply.Start)+len(reply.Queue)+len(reply.Chores)+len(reply.Kill)+len(reply.KillChores) > 0 || reply.Recall || reply.Exit
}

// withholdEnvironment keeps the submitter's environment out of containers.
func (s *session) withholdEnvironment(reply *wire.SyncReply) {
	if s.allocation.Shape.Image != "" {
		for i := range reply.Contexts {
			reply.Contexts[i].Environment = nil
		}
	}
}

// lineKey is equal for calls that can take the same jobs.
func (s *session) lineKey(request *wire.SyncRequest) string {
	return fmt.Sprint(s.worker.WorkflowID, s.worker.User, s.worker.Tags, s.worker.Nodes, s.allocation.Executor, s.allocation.Shape.Image,
		s.allocation.Shape.ClassID, s.allocation.CanceledAt, request.Free, len(request.Running) == 0, request.Stopping, request.RunningChores, request.Stalled, request.TimeLeft.Std().Truncate(time.Minute))
}

// pass answers a call once. It writes only if there is something to report or to claim.
func (d *Dispatcher) pass(ctx context.Context, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (isLatest bool, err error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	if !d.sessions.isLatest(s, request.Seq) {
		if hasReports(request) { // an empty reply would pass for their receipt
			return false, ErrSuperseded
		}
		return false, nil
	}
	if d.Restores.Awaits(s.worker.ID) {
		if err := d.reconcile(ctx, s, request); err != nil {
			return true, err
		}
	}
	if request, err = s.besidePredecessors(d.DB.Read(ctx), request); err != nil {
		return true, err
	}
	if !hasReports(request) {
		if isAnswered, err := d.answerByReading(d.DB.Read(ctx), s, request, reply); isAnswered || err != nil {
			return true, err
		}
	}
	err = d.write(ctx, func(c *change) error { return c.sync(s, request, reply) })
	return true, err
}

// answerByReading fills in the reply to a call that has no reports, unless that takes a write.
func (d *Dispatcher) answerByReading(read store.Reader, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (bool, error) {
	open, err := read.OpenAttemptsOfWorker(s.worker.ID)
	if err != nil || !isSettled(open, request) {
		return false, err
	}
	if gone, err := stopped(read, s.worker.ID, request); err != nil || len(gone) > 0 {
		return false, err
	}
	dry := *reply
	offers, err := d.brief(read, s, new(*request), open, &dry)
	if err != nil || len(offers) > 0 {
		return false, err
	}
	*reply = dry
	return true, nil
}

func (c *change) sync(s *session, request *wire.SyncRequest, reply *wire.SyncReply) error {
	// The worker may have been given up while the call waited for the writer.
	if c.dispatcher.sessions.find(s.worker.Key) != s {
		return ErrSuperseded
	}
	open, err := c.acceptReports(&s.worker, request.Ended, request.Leaving)
	if err != nil {
		return err
	}
	if s.allocation.Shape.IsOutdated { // its successor may have room now
		c.WakeAllWorkers()
	}
	if err := c.acceptScriptReports(s.worker.ID, request.EndedChores); err != nil {
		return err
	}
	if err := c.noteUnmet(s, request.Unmet); err != nil {
		return err
	}
	if open, err = c.settleQueue(open, setOf(request.Running), setOf(request.Queued)); err != nil {
		return err
	}
	if err := c.noteStopped(s.worker.ID, request); err != nil {
		return err
	}
	if request.Leaving {
		if err := c.seeOff(s.worker.ID, request, reply); err != nil || len(reply.Chores) > 0 {
			return err
		}
		reply.Exit = true
		return c.dismiss(s, open)
	}
	request = new(*request)
	offers, err := c.dispatcher.brief(c.Tx.Reader, s, request, open, reply)
	if err != nil {
		return err
	}
	if err := c.claim(s, request, offers, reply); err != nil {
		return err
	}
	return c.fillQueue(s, request, open, reply)
}

// brief fills in all of a reply but new attempts, and returns what those could be taken from.
// It takes from the request the room that recovery scripts hold.
func (d *Dispatcher) brief(read store.Reader, s *session, request *wire.SyncRequest, open []store.Attempt, reply *wire.SyncReply) ([]offer, error) {
	held := slices.Concat(request.Running, request.Queued)
	unmatched := setOf(held)
	for _, a := range open {
		if unmatched[a.ID] {
			delete(unmatched, a.ID)
		} else if a.AwaitUntil == 0 {
			if err := d.resend(read, a, request, reply); err != nil {
				return nil, err
			}
		}
	}
	for _, key := range held {
		if unmatched[key] && !slices.Contains(request.Stopping, key) {
			reply.Kill = append(reply.Kill, key)
		}
	}
	reply.Recall = len(request.Queued) > 0 && d.IsRecalling()
	scripts, err := read.ScriptsOfWorker(s.worker.ID)
	if err != nil {
		return nil, err
	}
	if err := sendScripts(read, scripts, request, reply); err != nil {
		return nil, err
	}
	reply.Chores = slices.DeleteFunc(reply.Chores, func(sent wire.Chore) bool { // like a job, a recovery script waits after a restore
		return d.Restores.Holds(sent.WorkflowID) && slices.ContainsFunc(scripts, func(script store.Script) bool { return script.ID == sent.ID && script.JobID != 0 })
	})
	if err := s.keepSlots(read, scripts, request); err != nil {
		return nil, err
	}
	workflows, stays, err := d.served(read, s)
	if err != nil {
		return nil, err
	}
	reply.Exit = !stays && len(request.Running)+len(open)+len(scripts) == 0
	if len(reply.Start) > 0 { // what is free is known again with the next call
		return nil, nil
	}
	if s.wasGivenUp && len(reply.Kill)+len(request.Stopping)+len(reply.KillChores)+len(request.StoppingChores) > 0 {
		return nil, nil
	}
	return d.offers(read, s, request, workflows)
}

// resend repeats an assignment whose reply the worker never got.
func (d *Dispatcher) resend(read store.Reader, a store.Attempt, request *wire.SyncRequest, reply *wire.SyncReply) error {
	job, err := read.Runnable(a.JobID)
	if err != nil {
		return err
	}
	needs, err := read.Needs(a.ClassID)
	if err != nil {
		return err
	}
	job.AttemptID = a.AttemptID
	reply.Start = append(reply.Start, candidate{Runnable: job, classID: a.ClassID, needs: needs}.assignment(a.ID, a.WorkflowID, a.RunID, d.Clock().UnixMilli()))
	return addContextOf(read, a.WorkflowID, request, reply)
}
