package worker

import (
	"context"
	"time"

	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	// callMargin is how much longer than a heartbeat a call may take.
	callMargin = 30 * time.Second
	// A long poll is put off a little after starting jobs, since a short job's report would only
	// overtake it. A success is put off with it only if a lease has taken the job's place.
	pauseWhenFull, pauseWithLeases, pauseAfterStart = 100 * time.Millisecond, 25 * time.Millisecond, 5 * time.Millisecond

	// pauseWhenUnstored paces the calls that repeat a report which the daemon could not store.
	pauseWhenUnstored = time.Second

	// answerLimit is how long results wait for their receipt before they are put on disk, where a cancel finds them.
	answerLimit = time.Second
	// farewellLimit is how long a leaving worker tries to reach the daemon.
	farewellLimit = 3 * time.Second
)

// link is the state of the worker's calls. One counts at a time: a long poll
// is overtaken when there is news, and the daemon sends again what it held.
type link struct {
	seq       int64
	id        int64
	heartbeat time.Duration
	// daemon is how the last reply named its sender.
	daemon   string
	protocol int
	// isDisowned is set once the daemon has said that it will take nothing more.
	isDisowned bool
	// hasLeft is set once it has answered the worker's last call.
	hasLeft bool
	// overdue rings when a call that should be answered at once has not been, and isOverdue is set from then until it is.
	overdue   *time.Timer
	isOverdue bool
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
	// starts is how many leases had been started, and sentAt when that was.
	starts int
	sentAt time.Time
}

type answer struct {
	seq   int64
	reply *wire.SyncReply
	err   error
}

func newLink() link {
	return link{answers: make(chan answer), answered: make(chan struct{}), nextCall: stoppedTimer(), overdue: stoppedTimer(), heardAt: time.Now()}
}

func (w *worker) send(ctx context.Context) {
	w.nextCall.Stop()
	w.prune()
	w.seq++
	request := w.request()
	request.Seq, request.Protocol, request.Daemon = w.seq, wire.Protocol, w.daemon
	if w.id == 0 {
		request.Hello = &w.Hello
	}
	// After a failure, a prompt reply shows that the link is back.
	request.Wait = w.id != 0 && w.backoff == 0 && len(request.Ended)+len(request.EndedChores) == 0 && !request.Leaving
	w.current, w.isUrgent = &call{request, w.starts, time.Now()}, false
	if !request.Wait {
		w.overdue.Reset(answerLimit)
	}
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
	if w.backoff > 0 || w.isOverdue {
		w.keepResults(false)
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
	for starts := w.starts; w.told < starts && w.backoff == 0 && ctx.Err() == nil; {
		if w.current == nil || w.current.starts < starts {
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
	w.overdue.Stop()
	w.isOverdue = false
	close(w.answered)
	w.current, w.answered = nil, make(chan struct{})
	if a.err == nil && (a.reply.WorkerID <= 0 || a.reply.Heartbeat <= 0) {
		a.err = errNoDaemonsReply
	}
	if a.err != nil {
		return w.retry(a.err)
	}
	if w.id == 0 || w.backoff > 0 {
		w.Log.Info("connected", "worker", a.reply.WorkerID, "capacity", w.Hello.Capacity.Describe())
	}
	w.id, w.heartbeat, w.backoff, w.heardAt = a.reply.WorkerID, a.reply.Heartbeat.Std(), 0, time.Now()
	w.daemon, w.protocol = a.reply.Daemon, a.reply.Protocol
	w.acknowledge(&request.SyncRequest, a.reply)
	w.forgetFingerprints(&request.SyncRequest)
	isAllStored := len(a.reply.Unstored)+len(a.reply.UnstoredChores) == 0
	w.noteReply(request, a.reply)
	w.beginFresh()
	if w.hasLeft = request.Leaving && len(a.reply.Chores) == 0; w.hasLeft {
		return true, nil
	}
	w.obey(ctx, a.reply)
	if w.isIdle() && len(w.ended) == 0 {
		w.shortJobs = 0
	}
	w.tidyJournals()
	switch isUrgent := w.prune() || w.isUrgent || w.isLow(); {
	case !isUrgent && !isAllStored:
		w.nextCall.Reset(pauseWhenUnstored)
	case !isUrgent && w.free.CPUs <= 0:
		w.nextCall.Reset(pauseWhenFull)
	case !isUrgent && len(w.waiting) > 0:
		w.nextCall.Reset(pauseWithLeases)
	case !isUrgent && len(a.reply.Start) > 0:
		w.nextCall.Reset(pauseAfterStart)
	default:
		w.send(ctx)
	}
	return false, nil
}
