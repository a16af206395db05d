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
	if !s.worker.IsGuest {
		empty.ShortJob = workflow.Duration(d.Config().Worker.ShortJobSecs.Duration())
	}
	if s.worker.EndedAt > 0 {
		empty.Kill, empty.Exit = slices.Concat(request.Running, request.Queued), true
		return &empty, nil
	}
	signal := d.sessions.hear(s, request)
	defer d.hangUp(s)
	// A receipt for reports is not held back.
	wait := request.Wait && !hasReports(request)
	passOn, leave, isReserved := true, func(bool) {}, false
	defer func() { leave(passOn) }()
	if wait && request.MaxJobs > 0 {
		// It queues before it looks, so that no offer falls in between.
		leave = d.sessions.queue(s.lineKey(request, isReserved), signal)
	}
	due := time.NewTimer(heartbeat)
	defer due.Stop()
	for {
		reply := empty
		isLatest, err := d.passOrSalvage(ctx, s, request, &reply)
		if err != nil || !isLatest || !wait || hasNews(&reply) || d.sessions.wasProdded(s) {
			s.withholdEnvironment(&reply)
			d.keepRoster(request, &reply)
			read := d.DB.Read(ctx)
			return &reply, cmp.Or(err, unanswered(d.localize(read, s, request, &reply)), unanswered(addInputs(read, request, &reply)))
		}
		var review <-chan time.Time
		pause := d.index.untilReview(s, d.Clock())
		if pause > 0 && request.MaxJobs > 0 {
			review = time.After(pause)
		}
		if isReserved != (review != nil) { // it may turn down what its like would take
			isReserved = !isReserved
			old := leave
			leave = d.sessions.queue(s.lineKey(request, isReserved), signal)
			old(true)
		}
		select {
		case <-signal:
		case <-review:
		case <-due.C:
			passOn = false
			return &empty, nil
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}

func hasReports(request *wire.SyncRequest) bool {
	return len(request.Ended)+len(request.EndedChores)+len(request.Unmet)+len(request.Fingerprints) > 0 || request.Leaving
}

func hasNews(reply *wire.SyncReply) bool {
	return len(reply.Start)+len(reply.Leases)+len(reply.Chores)+len(reply.Kill)+len(reply.KillChores) > 0 || reply.Recall || reply.Exit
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
func (s *session) lineKey(request *wire.SyncRequest, isReserved bool) string {
	return fmt.Sprint(isReserved, s.worker.WorkflowID, s.worker.User, s.worker.Tags, s.worker.Nodes, s.allocation.Executor, s.allocation.Shape.Image,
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
	d.checkJournals(ctx, s, request)
	if !hasReports(request) && !d.DB.HasChanges() {
		if isAnswered, err := d.answerByReading(d.DB.Read(ctx), s, request, reply); isAnswered || err != nil {
			return true, err
		}
	}
	err = d.write(ctx, func(c *change) error { return c.sync(s, request, reply) })
	return true, err
}

// answerByReading fills in the reply to a call that has no reports, unless that takes a write.
func (d *Dispatcher) answerByReading(read store.Reader, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (bool, error) {
	held, err := holdingsOf(read, s.worker.ID)
	if err != nil || !held.isSettled(request) || len(held.leases) > 0 || request.Wants != nil {
		return false, err
	}
	if gone, err := stopped(read, s.worker.ID, request, held.open); err != nil || len(gone) > 0 {
		return false, err
	}
	d.index.mu.Lock()
	isLoaded := d.index.isLoaded
	d.index.mu.Unlock()
	if !isLoaded {
		return false, nil
	}
	dry, request := *reply, new(*request)
	mayTake, err := d.brief(read, s, request, held, &dry)
	if err != nil || (mayTake && d.hasJobFor(s, request)) {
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
	started := make(map[int64]int64, len(request.Running))
	for _, key := range request.Running {
		started[key] = request.StartedAt[key]
	}
	held, err := c.acceptReports(&s.worker, request.Ended, started, request.Leaving)
	if err != nil {
		return err
	}
	if err := c.noteFingerprints(held.open, request.Fingerprints); err != nil {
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
	isListed := setOf(slices.Concat(request.Running, request.Queued))
	if err := c.giveBack(&held, func(key int64) bool { return !isListed[key] }); err != nil {
		return err
	}
	if err := c.noteStopped(s.worker.ID, request, held.open); err != nil {
		return err
	}
	if request.Leaving {
		if err := c.seeOff(s.worker.ID, request, reply); err != nil || len(reply.Chores) > 0 {
			return err
		}
		reply.Exit = true
		return c.dismiss(s, held.open)
	}
	if err := c.refreshIndex(); err != nil {
		return err
	}
	request = new(*request)
	if mayTake, err := c.dispatcher.brief(c.Tx.Reader, s, request, held, reply); err != nil || !mayTake {
		return err
	}
	return c.claim(s, request, held, reply)
}
