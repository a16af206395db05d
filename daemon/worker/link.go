package worker

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	// callMargin is how much longer than a heartbeat a call may take.
	callMargin = 30 * time.Second
	// A long poll is put off a little after starting jobs, since a short job's report would only
	// overtake it. Only a report that no job waits for is put off with it. The reply brings the job's dependents.
	pauseWhenFull, pauseWithQueue, pauseAfterStart = 100 * time.Millisecond, 25 * time.Millisecond, 5 * time.Millisecond

	minBackoff, maxBackoff = 20 * time.Millisecond, 2 * time.Second
	// farewellLimit is how long a leaving worker tries to reach the daemon.
	farewellLimit = 3 * time.Second
)

// link is the state of the worker's calls. One counts at a time: a long poll
// is overtaken when there is news, and the daemon sends again what it held.
type link struct {
	seq       int64
	id        int64
	heartbeat time.Duration
	// current is the call that counts, or nil between calls.
	current *call
	// isUrgent is set while there is news that the current call lacks.
	isUrgent bool
	// answered is closed, and replaced, when a call has been answered or has failed.
	answered chan struct{}
	answers  chan answer
	nextCall *time.Timer
	backoff  time.Duration
	heardAt  time.Time
}

type call struct {
	wire.SyncRequest
	// entries is how many of the journal's it tells of.
	entries int
}

type answer struct {
	seq   int64
	reply *wire.SyncReply
	err   error
}

func newLink() link {
	return link{answers: make(chan answer), answered: make(chan struct{}), nextCall: stoppedTimer(), heardAt: time.Now()}
}

func (w *worker) send(ctx context.Context) {
	w.nextCall.Stop()
	w.prune()
	w.seq++
	request := w.request()
	request.Seq = w.seq
	if w.id == 0 {
		request.Hello = &w.Hello
	}
	// After a failure, a prompt reply shows that the link is back.
	request.Wait = w.id != 0 && w.backoff == 0 && len(request.Ended)+len(request.EndedChores) == 0 && !request.Leaving
	w.current, w.isUrgent = &call{request, w.entries}, false
	deadline := w.heartbeat + callMargin
	if request.Leaving {
		deadline = farewellLimit
	}
	w.tasks.Go(func() {
		call, cancel := context.WithTimeout(ctx, deadline)
		defer cancel()
		reply, err := w.Client.Sync(call, request)
		select {
		case w.answers <- answer{request.Seq, reply, err}:
		case <-ctx.Done():
		}
	})
}

// sendIfDue makes the call that was planned, unless news has overtaken it.
func (w *worker) sendIfDue(ctx context.Context) {
	if w.current == nil {
		w.send(ctx)
	}
}

// sendNews calls at once, unless a call that will soon be answered is on its way.
func (w *worker) sendNews(ctx context.Context) {
	if w.backoff > 0 {
		w.spool(false)
	}
	if w.isUrgent = true; w.current == nil || w.current.Wait || (w.leaving && w.isIdle() && !w.current.Leaving) {
		w.send(ctx)
	}
}

// isCallDue reports whether a call will be made within a pause, with no more news.
func (w *worker) isCallDue() bool { return w.backoff == 0 && (w.current == nil || !w.current.Wait) }

// catchUp returns when the daemon knows of every job that has been started, cannot be reached, or ctx has ended.
func (w *worker) catchUp(lifetime, ctx context.Context) {
	w.mu.Lock()
	for entries := w.entries; w.told < entries && w.backoff == 0 && ctx.Err() == nil; {
		if w.current == nil || w.current.entries < entries {
			w.sendNews(lifetime)
		}
		answered := w.answered
		w.mu.Unlock()
		select {
		case <-answered:
		case <-ctx.Done():
		}
		w.mu.Lock()
	}
	w.mu.Unlock()
}

// receive handles the answer to a call, and reports whether the worker is done.
func (w *worker) receive(ctx context.Context, a answer) (done bool, err error) {
	if a.seq != w.seq {
		return false, nil
	}
	request := w.current
	close(w.answered)
	w.current, w.answered = nil, make(chan struct{})
	if a.err != nil {
		return w.retry(a.err)
	}
	if w.id == 0 || w.backoff > 0 {
		w.Log.Info("connected", "worker", a.reply.WorkerID, "capacity", w.Hello.Capacity.Describe())
	}
	w.id, w.heartbeat, w.backoff, w.heardAt = a.reply.WorkerID, a.reply.Heartbeat.Std(), 0, time.Now()
	w.acknowledge(&request.SyncRequest)
	w.noteTold(request.entries)
	w.beginFresh()
	if request.Leaving && len(a.reply.Chores) == 0 {
		return true, nil
	}
	w.obey(ctx, a.reply)
	switch isUrgent := w.prune() || w.isUrgent; {
	case !isUrgent && w.free.CPUs <= 0:
		w.nextCall.Reset(pauseWhenFull)
	case !isUrgent && len(w.waiting) > 0:
		w.nextCall.Reset(pauseWithQueue)
	case !isUrgent && len(a.reply.Start) > 0:
		w.nextCall.Reset(pauseAfterStart)
	default:
		w.send(ctx)
	}
	return false, nil
}

// retry plans the next call after a failed one. Jobs run on meanwhile, however long it takes.
func (w *worker) retry(cause error) (done bool, err error) {
	if w.backoff == 0 {
		w.Log.Warn("cannot reach the daemon; trying again", "error", cause)
	}
	switch client.StatusCode(cause) {
	case http.StatusInsufficientStorage: // the daemon is there, and will take the results once its disk has room
		w.heardAt = time.Now()
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusNotFound, http.StatusUnprocessableEntity:
		// The daemon does not know this worker, and will take nothing from it.
		if w.leave(job.ErrDisowned); w.isIdle() {
			w.discardSpool()
			return true, fmt.Errorf("the daemon refused this worker: %w", cause)
		}
	}
	if w.isIdle() && w.hasGivenUp() {
		w.spool(true)
		return true, fmt.Errorf("gave up on the daemon after %s: %w", time.Since(w.heardAt).Round(time.Second), cause)
	}
	w.spool(false)
	w.backoff = min(max(2*w.backoff, minBackoff), maxBackoff)
	if w.heartbeat > 0 {
		w.backoff = min(w.backoff, w.heartbeat)
	}
	w.nextCall.Reset(w.backoff/2 + rand.N(w.backoff/2+1))
	return false, nil
}
