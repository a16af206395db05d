package dispatch

import (
	"container/list"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// session is what is kept in memory of an active worker. Heartbeats touch
// nothing else, so they cost no write and go on while the disk is full.
type session struct {
	// wasGivenUp is set for one started by hand that has come back. Nothing may record any more whose work it is stopping.
	wasGivenUp bool
	worker     store.Worker
	// allocation is the zero value for a worker that was started by hand.
	allocation store.Allocation

	// turn is held for each pass over a sync, so that a worker's calls never interleave.
	turn sync.Mutex
	// lastFailure, which turn guards, keeps a report that cannot be stored from filling the log.
	lastFailure  string
	predecessors predecessors
	// journals holds, for each that the worker has named, the zero time if it can be read, or else when to try again.
	journals map[int64]time.Time
	// recalledAt is when its leases were last taken back for a job that outranks them.
	recalledAt time.Time

	// leasedTurn is the ready index's turn at which it was last given leases.
	leasedTurn int64

	// reservations are guarded by the ready index's lock, and so is scout: the class of the last job that passed them to show its length.
	reservations []*reservation
	scout        *class

	// The rest is guarded by sessions.mu.
	seq   int64
	heard time.Time
	// calls counts those that are under way, and answered is when the last one ended.
	calls    int
	answered time.Time
	// isProdded has a waiting call answered at once. quiet rings when no call has followed the last.
	isProdded bool
	quiet     *time.Timer
	// signal wakes the latest call.
	signal chan struct{}
	// stalls are those of the latest call, and stallsNoted their workflows that have had an event.
	stalls      []wire.Stall
	stallsNoted []int64
}

type sessions struct {
	clock func() time.Time
	// since gives workers that have not called since the start a full timeout.
	since time.Time

	mu    sync.Mutex
	byKey map[string]*session
	byID  map[int64]*session
	// idle queues the signals of waiting calls by what they can take. Only the first
	// of a queue is offered work, and passes the offer on if it found some.
	idle map[string]*list.List
}

func newSessions(clock func() time.Time) *sessions {
	return &sessions{clock: clock, since: clock(), byKey: map[string]*session{}, byID: map[int64]*session{}, idle: map[string]*list.List{}}
}

func (all *sessions) find(key string) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	return all.byKey[key]
}

// add returns the worker's session, which is s unless another call has added one.
func (all *sessions) add(s *session) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	if existing := all.byID[s.worker.ID]; existing != nil {
		return existing
	}
	s.heard, s.answered = all.clock(), all.clock()
	all.byKey[s.worker.Key], all.byID[s.worker.ID] = s, s
	return s
}

// remove takes out a worker's session, and returns it or nil.
func (all *sessions) remove(workerID int64) *session {
	all.mu.Lock()
	defer all.mu.Unlock()
	s := all.byID[workerID]
	if s != nil {
		events.Nudge(s.signal)
		delete(all.byKey, s.worker.Key)
		delete(all.byID, workerID)
	}
	return s
}

// hear counts a call as a heartbeat and sends the one before it away. It returns the call's signal.
func (all *sessions) hear(s *session, request *wire.SyncRequest) chan struct{} {
	all.mu.Lock()
	defer all.mu.Unlock()
	signal := make(chan struct{}, 1)
	s.calls++
	if s.heard = all.clock(); request.Seq >= s.seq {
		events.Nudge(s.signal)
		s.seq, s.signal = request.Seq, signal
		s.hearStalls(request.Stalled)
	}
	return signal
}

// isLatest reports whether a call is the latest of a session that still stands.
func (all *sessions) isLatest(s *session, seq int64) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	return s.seq == seq && all.byID[s.worker.ID] == s
}

func (all *sessions) silence(workerID int64) time.Duration {
	all.mu.Lock()
	defer all.mu.Unlock()
	if s := all.byID[workerID]; s != nil {
		return all.clock().Sub(s.heard)
	}
	return all.clock().Sub(all.since)
}

func (all *sessions) wake(workerIDs []int64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, id := range workerIDs {
		if s := all.byID[id]; s != nil {
			events.Nudge(s.signal)
		}
	}
}

func (all *sessions) wakeAll() {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, s := range all.byID {
		events.Nudge(s.signal)
	}
}

// queue puts a call in line for work. leave passes on an offer that the call will not use.
func (all *sessions) queue(kind string, signal chan struct{}) (leave func(passOn bool)) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.idle[kind] == nil {
		all.idle[kind] = list.New()
	}
	line := all.idle[kind]
	place := line.PushBack(signal)
	return func(passOn bool) {
		all.mu.Lock()
		defer all.mu.Unlock()
		switch line.Remove(place); {
		case line.Len() == 0:
			delete(all.idle, kind)
		case passOn || len(signal) > 0:
			events.Nudge(line.Front().Value.(chan struct{}))
		}
	}
}

func (all *sessions) offerWork() {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, line := range all.idle {
		events.Nudge(line.Front().Value.(chan struct{}))
	}
}
