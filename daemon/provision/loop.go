package provision

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/store"
)

const slowSurvey = 20 * time.Millisecond

// loop serves one executor.
type loop struct {
	*Provisioner
	name string
	wake chan struct{}
	// asking holds a value while a poll is in flight.
	asking chan struct{}

	// These belong to the goroutine of run.
	pace
	breaker
	// next is when the pass that is under way wants the following one.
	next            time.Time
	surveyTook      time.Duration
	misfitsSoughtAt time.Time
	// isAway is set while the executor does not describe itself.
	isAway bool
	// watched are the allocations whose end has yet to be judged, and proven those of them that have run a job.
	watched, proven map[int64]bool
	surplusSince    map[int64]time.Time
	// cancelDue is when to send a cancel that has not got through, or has had no effect.
	cancelDue map[int64]time.Time

	// The rest is shared with callers of Refresh, Notices and Resume.
	mu sync.Mutex
	// submitting is the allocation whose Submit is under way, and submitErrors those that failed ambiguously.
	submitting            int64
	submitErrors          map[int64]string
	goneSince, quietSince map[int64]time.Time
	// submitProblem and pollProblem are the scheduler's words on the last submit and poll, if those failed.
	submitProblem, pollProblem string
	// crowdedOut are the workflows that have no allocation because the executor is at its maximum.
	crowdedOut map[int64]bool
	// folderProblems say, by workflow, why its output folder cannot be written.
	folderProblems map[int64]string
	// misfits are by class.
	misfits    map[int64]misfitClass
	wasResumed bool
}

func newLoop(p *Provisioner, name string) *loop {
	return &loop{
		Provisioner: p, name: name, wake: make(chan struct{}, 1), asking: make(chan struct{}, 1),
		watched: map[int64]bool{}, proven: map[int64]bool{}, surplusSince: map[int64]time.Time{}, cancelDue: map[int64]time.Time{},
		submitErrors: map[int64]string{}, goneSince: map[int64]time.Time{}, quietSince: map[int64]time.Time{},
	}
}

func (l *loop) locked(change func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	change()
}

func (l *loop) run(ctx context.Context) {
	var due <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-l.wake:
		case <-due:
		}
		if err := l.pass(ctx); err != nil && ctx.Err() == nil {
			l.Log.Warn("provisioning failed", "executor", l.name, "error", err)
			pause(ctx, errorPause)
			l.wakeAt(l.Clock())
		}
		// Thousands of classes or allocations make a survey slow, and it must leave the daemon time for all else.
		if l.surveyTook > slowSurvey {
			pause(ctx, min(4*l.surveyTook, time.Second))
		}
		if due = nil; !l.next.IsZero() {
			due = time.After(l.next.Sub(l.Clock()))
		}
	}
}

// wakeAt asks for another pass, no later than t.
func (l *loop) wakeAt(t time.Time) {
	if l.next.IsZero() || t.Before(l.next) {
		l.next = t
	}
}

// pass does what is due, and submits at most one allocation, so that each is decided on fresh facts.
func (l *loop) pass(ctx context.Context) error {
	l.next = time.Time{}
	l.locked(func() {
		if l.wasResumed {
			l.breaker, l.wasResumed = breaker{}, false
		}
	})
	if err := l.describe(ctx); err != nil {
		return err
	}
	info, _ := l.Catalog.cached(l.name)
	isDescribed := l.Catalog.isCurrent(l.name)
	live, err := l.poll(ctx, info)
	if err != nil {
		return err
	}
	if isDescribed {
		if err := l.drainOutdated(ctx, info, live); err != nil {
			return err
		}
	}
	if err := l.judgeEnded(ctx, live); err != nil {
		return err
	}
	s := &survey{loop: l, read: l.DB.Read(ctx), now: l.Clock(), settings: l.Catalog.config().Provision, info: info, live: live}
	if err := s.take(); err != nil {
		return err
	}
	l.surveyTook = l.Clock().Sub(s.now)
	s.noteProven()
	if err := s.cancelUnneeded(ctx); err != nil || !isDescribed {
		return err
	}
	return errors.Join(s.judgeMisfits(ctx), s.submitNext(ctx))
}

// describe asks the executor what it can start, if that is not known. A failure is tried again while any workflow is active.
func (l *loop) describe(ctx context.Context) error {
	if l.Catalog.isCurrent(l.name) {
		if l.isAway { // another has had an answer from it
			l.isAway = false
			l.accepted()
		}
		return nil
	}
	if !l.Clock().Before(l.retryAt) {
		_, err := l.Catalog.Info(ctx, l.name)
		if err == nil || !l.isAway {
			l.Hub.Publish(events.Demand) // jobs may be routed otherwise now
		}
		if l.isAway = err != nil; err == nil {
			l.accepted()
			return nil
		}
		l.putOff(err)
	}
	active, err := l.DB.Read(ctx).ActiveWorkflows()
	if len(active) > 0 {
		l.wakeAt(l.retryAt)
	}
	return err
}

// forget drops what is kept of an allocation that has ended.
func (l *loop) forget(a *store.Allocation) {
	delete(l.watched, a.ID)
	delete(l.proven, a.ID)
	delete(l.surplusSince, a.ID)
	delete(l.cancelDue, a.ID)
	l.locked(func() {
		delete(l.submitErrors, a.ID)
		delete(l.goneSince, a.ID)
	})
}
