package engine

import (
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
func (e *Engine) Sync(ctx context.Context, caller Caller, request *wire.SyncRequest) (*wire.SyncReply, error) {
	s, err := e.session(ctx, caller, request)
	if err != nil {
		return nil, err
	}
	heartbeat := e.Config().Recovery.Heartbeat()
	empty := wire.SyncReply{WorkerID: s.worker.ID, Heartbeat: workflow.Duration(heartbeat)}
	if s.worker.EndedAt > 0 {
		empty.Kill, empty.Exit = slices.Concat(request.Running, request.Queued), true
		return &empty, nil
	}
	signal := e.sessions.hear(s, request.Seq)
	passOn := true
	// A receipt for reports is not held back.
	wait := request.Wait && !hasReports(request)
	if wait && request.MaxJobs > 0 {
		// It queues before it looks, so that no offer falls in between.
		leave := e.sessions.queue(s.lineKey(request), signal)
		defer func() { leave(passOn) }()
	}
	due := time.NewTimer(heartbeat)
	defer due.Stop()
	for {
		reply := empty
		isLatest, err := e.pass(ctx, s, request, &reply)
		if err != nil || !isLatest || !wait || hasNews(&reply) {
			s.withholdEnvironment(&reply)
			return &reply, err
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
	return len(request.Ended)+len(request.EndedChores) > 0 || request.Leaving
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
		s.allocation.Shape.ClassID, s.allocation.CanceledAt, request.Free, len(request.Running) == 0, request.RunningChores, request.TimeLeft.Std().Truncate(time.Minute))
}

// pass answers a call once. It writes only if there is something to report or to claim.
func (e *Engine) pass(ctx context.Context, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (isLatest bool, err error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	if !e.sessions.isLatest(s, request.Seq) {
		if hasReports(request) { // an empty reply would pass for their receipt
			return false, ErrSuperseded
		}
		return false, nil
	}
	if !hasReports(request) {
		if isAnswered, err := e.answerByReading(e.DB.Read(ctx), s, request, reply); isAnswered || err != nil {
			return true, err
		}
	}
	err = e.write(ctx, func(c *change) error { return c.sync(s, request, reply) })
	return true, err
}

// answerByReading fills in the reply to a call that has no reports, unless that takes a write.
func (e *Engine) answerByReading(read store.Reader, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (bool, error) {
	open, err := read.OpenAttemptsOfWorker(s.worker.ID)
	if err != nil || !isSettled(open, request) {
		return false, err
	}
	dry := *reply
	offers, err := e.brief(read, s, request, open, &dry)
	if err != nil || len(offers) > 0 {
		return false, err
	}
	*reply = dry
	return true, nil
}

func (c *change) sync(s *session, request *wire.SyncRequest, reply *wire.SyncReply) error {
	// The worker may have been given up while the call waited for the writer.
	if c.sessions.find(s.worker.Key) != s {
		return ErrSuperseded
	}
	open, err := c.acceptReports(&s.worker, request.Ended, request.Leaving)
	if err != nil {
		return err
	}
	if err := c.acceptScriptReports(s.worker.ID, request.EndedChores); err != nil {
		return err
	}
	if open, err = c.settleQueue(open, setOf(request.Running), setOf(request.Queued)); err != nil {
		return err
	}
	if request.Leaving {
		if err := c.seeOff(s.worker.ID, request, reply); err != nil || len(reply.Chores) > 0 {
			return err
		}
		reply.Exit = true
		return c.dismiss(s, open)
	}
	offers, err := c.brief(c.tx.Reader, s, request, open, reply)
	if err != nil {
		return err
	}
	if err := c.claim(s, request, offers, reply); err != nil {
		return err
	}
	return c.fillQueue(s, request, open, reply)
}

// suspectWait is how long a report waits for a cause while its worker shows no sign of ending.
const suspectWait = 2 * time.Second

// acceptReports ends the attempts that are still the worker's, and returns those that it has yet to report.
func (c *change) acceptReports(worker *store.Worker, reports []wire.Report, leaving bool) ([]store.Attempt, error) {
	open, err := c.tx.OpenAttemptsOfWorker(worker.ID)
	if err != nil {
		return nil, err
	}
	byKey := make(map[int64]*wire.Report, len(reports))
	for i := range reports {
		byKey[reports[i].Key] = &reports[i]
	}
	ended, rest := make([]store.Attempt, 0, min(len(reports), len(open))), open[:0]
	for _, a := range open {
		report := byKey[a.ID]
		if report == nil || a.AwaitUntil > 0 {
			rest = append(rest, a)
			continue
		}
		if err := c.recordOutputs(a.JobID, report.OutputTimes); err != nil {
			return nil, err
		}
		a.Outcome = store.Outcome{
			Cause: report.Cause, ReturnCode: report.Cause.ReturnCode(report.ExitCode), Detail: report.Detail,
			Seconds: report.Seconds, Usage: report.Usage, StderrTail: report.StderrTail,
		}
		if !report.Suspect || worker.AllocationID == 0 {
			if report.EndedAt > 0 && worker.AllocationID != 0 {
				a.EndedAt = min(report.EndedAt, c.tx.Now)
				a.StartedAt = a.EndedAt - int64(1000*report.Seconds)
			}
			ended = append(ended, a)
			continue
		}
		wait := c.Config().Recovery.CauseWaitSecs.Duration()
		if !leaving && report.Cause == workflow.CauseExit {
			wait = min(wait, suspectWait)
		}
		if a.IsQueued() {
			if err := c.markStarted(&a); err != nil {
				return nil, err
			}
		}
		a.AwaitUntil, c.hasTimer = c.tx.Now+wait.Milliseconds(), true
		if _, err := c.tx.SaveAttempt(&a); err != nil {
			return nil, err
		}
	}
	return rest, c.end(ended)
}

func (c *change) acceptScriptReports(workerID int64, reports []wire.ChoreReport) error {
	if len(reports) == 0 {
		return nil
	}
	scripts, err := c.tx.ScriptsOfWorker(workerID)
	if err != nil {
		return err
	}
	for _, script := range scripts {
		if i := slices.IndexFunc(reports, func(r wire.ChoreReport) bool { return r.ID == script.ID }); i >= 0 {
			if err := c.endScript(script, reports[i].Failure); err != nil {
				return err
			}
		}
	}
	return nil
}

// brief fills in all of a reply but new attempts, and returns what those could be taken from.
func (e *Engine) brief(read store.Reader, s *session, request *wire.SyncRequest, open []store.Attempt, reply *wire.SyncReply) ([]offer, error) {
	held := slices.Concat(request.Running, request.Queued)
	unmatched := setOf(held)
	for _, a := range open {
		if unmatched[a.ID] {
			delete(unmatched, a.ID)
		} else if a.AwaitUntil == 0 {
			if err := resend(read, a, request, reply); err != nil {
				return nil, err
			}
		}
	}
	for _, key := range held {
		if unmatched[key] && !slices.Contains(request.Stopping, key) {
			reply.Kill = append(reply.Kill, key)
		}
	}
	reply.Recall = len(request.Queued) > 0 && e.isRecalling()
	scripts, err := read.ScriptsOfWorker(s.worker.ID)
	if err != nil {
		return nil, err
	}
	if err := sendScripts(read, scripts, request, reply); err != nil {
		return nil, err
	}
	workflows, stays, err := e.served(read, s)
	if err != nil {
		return nil, err
	}
	reply.Exit = !stays && len(request.Running)+len(open)+len(scripts) == 0
	if len(reply.Start) > 0 { // what is free is known again with the next call
		return nil, nil
	}
	return e.offers(read, s, request, workflows)
}

// resend repeats an assignment whose reply the worker never got.
func resend(read store.Reader, a store.Attempt, request *wire.SyncRequest, reply *wire.SyncReply) error {
	job, err := read.Runnable(a.JobID)
	if err != nil {
		return err
	}
	needs, err := read.Needs(a.ClassID)
	if err != nil {
		return err
	}
	job.AttemptID = a.AttemptID
	reply.Start = append(reply.Start, candidate{Runnable: job, classID: a.ClassID, needs: needs}.assignment(a.ID, a.WorkflowID, a.RunID))
	return addContextOf(read, a.WorkflowID, request, reply)
}
