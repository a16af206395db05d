package provision

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// poll asks the scheduler if that is due, and returns the executor's live allocations.
func (l *loop) poll(ctx context.Context, info sdk.Info) ([]store.Allocation, error) {
	read, interval := l.DB.Read(ctx), pollInterval(info)
	live, err := read.LiveAllocationsOfExecutor(l.name)
	if err != nil {
		return nil, err
	}
	for _, a := range live {
		l.watched[a.ID] = true
	}
	var quietSince map[int64]time.Time
	l.locked(func() {
		maps.DeleteFunc(l.quietSince, func(id int64, _ time.Time) bool { return !l.watched[id] })
		quietSince = maps.Clone(l.quietSince)
	})
	if asked := submitted(live); len(asked) > 0 && !l.Clock().Before(l.nextPoll(asked, quietSince, interval)) {
		if err := l.traceMakers(ctx, asked); err != nil {
			return nil, err
		}
		// The interval runs from the question, so that a slow answer does not stretch it.
		began := l.Clock()
		statuses, failure := l.ask(ctx, asked)
		if failure != nil && l.failedPolls == 0 && ctx.Err() == nil {
			l.Log.Warn("the scheduler does not answer", "error", failure)
		}
		if failure != nil {
			began = l.Clock()
		}
		l.notePoll(began, interval, failure != nil)
		if err := l.observe(ctx, asked, statuses); err != nil {
			return nil, err
		}
		if live, err = read.LiveAllocationsOfExecutor(l.name); err != nil {
			return nil, err
		}
	}
	if asked := submitted(live); len(asked) > 0 {
		l.wakeAt(l.nextPoll(asked, quietSince, interval))
	}
	return live, nil
}

// NoteQuiet has an allocation asked about at once, since its worker has stopped calling.
func (p *Provisioner) NoteQuiet(a store.Allocation, since time.Time) {
	l := p.loopOf(a.Executor)
	l.locked(func() { l.quietSince[a.ID] = since })
	events.Nudge(l.wake)
}

func submitted(allocations []store.Allocation) []store.Allocation {
	return slices.DeleteFunc(slices.Clone(allocations), func(a store.Allocation) bool { return a.State == store.AllocationRequested })
}

// ask makes one call for all the allocations. Only one is in flight at a time, whoever asks.
func (l *loop) ask(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	select {
	case l.asking <- struct{}{}:
		defer func() { <-l.asking }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	allocations = submitted(allocations)
	l.locked(func() {
		allocations = slices.DeleteFunc(allocations, func(a store.Allocation) bool { return a.ID == l.submitting })
	})
	if len(allocations) == 0 {
		return nil, nil
	}
	byPlugin := map[string][]store.Allocation{}
	for _, a := range allocations {
		plugin := l.Catalog.formerEntry(&a).Plugin("")
		byPlugin[plugin] = append(byPlugin[plugin], a)
	}
	var failure error
	statuses := make(map[int64]sdk.Status, len(allocations))
	for _, alike := range byPlugin {
		failure = errors.Join(failure, l.askOne(ctx, alike, statuses))
	}
	if failure != nil {
		l.locked(func() { l.pollProblem = failure.Error() })
		return statuses, fmt.Errorf("poll executor %s: %w", l.name, failure)
	}
	l.locked(func() { l.pollProblem = "" })
	return statuses, nil
}

// askOne asks the plugin that has made the allocations.
func (l *loop) askOne(ctx context.Context, allocations []store.Allocation, statuses map[int64]sdk.Status) error {
	executor, err := l.Catalog.keeperOf(&allocations[0])
	if err != nil {
		return err
	}
	refs := make([]sdk.Ref, len(allocations))
	for i, a := range allocations {
		refs[i] = a.Ref()
	}
	answers, err := executor.Poll(ctx, refs)
	if err != nil {
		return err
	}
	if len(answers) != len(refs) {
		return fmt.Errorf("it gave %d answers for %d allocations", len(answers), len(refs))
	}
	for i, answer := range answers {
		statuses[allocations[i].ID] = l.weighGone(&allocations[i], answer)
	}
	return nil
}

// observe tells the engine what has changed.
func (l *loop) observe(ctx context.Context, allocations []store.Allocation, statuses map[int64]sdk.Status) error {
	var errs []error
	for _, a := range allocations {
		status := statuses[a.ID]
		switch {
		case status.State == sdk.Unknown:
			continue
		case status.State == sdk.Pending && status.Cause == workflow.CauseUnmatched && a.CanceledAt == 0:
			errs = append(errs, l.refuse(ctx, &a, "it would wait for ever: "+status.Reason), l.condemn(ctx, a.ID, true))
		case status.Ending && a.ReleasedAt == 0:
			errs = append(errs, l.release(ctx, a.ID))
		}
		if status.State.String() != string(a.State) || status.Reason != a.Reason || a.Handle == "" {
			errs = append(errs, l.Workers.Observe(ctx, a.ID, status))
		}
	}
	return errors.Join(errs...)
}

// weighGone believes that a scheduler has no record of an allocation only once it has said so for a
// while: a submit may still be on its way, and the records of a scheduler may lag behind one another.
func (l *loop) weighGone(a *store.Allocation, status sdk.Status) sdk.Status {
	l.mu.Lock()
	defer l.mu.Unlock()
	if status.State != sdk.Gone {
		if status.State != sdk.Unknown {
			delete(l.goneSince, a.ID)
		}
		return status
	}
	info, _ := l.Catalog.cached(l.name)
	grace := min(max(2*pollInterval(info), time.Second), 2*time.Minute)
	failure := l.submitErrors[a.ID]
	if failure != "" && a.Handle == "" { // the submit command is known to have ended
		grace = min(grace, 5*time.Second)
	}
	l.goneSince[a.ID] = cmp.Or(l.goneSince[a.ID], l.Clock())
	if hasSaidGoodbye := a.ReleasedAt > 0 && a.CanceledAt == 0; !hasSaidGoodbye && l.Clock().Sub(l.goneSince[a.ID]) < grace {
		return sdk.Status{}
	}
	if a.Handle == "" {
		status.Reason = cmp.Or(failure, status.Reason)
	}
	status.Reason = cmp.Or(status.Reason, "the scheduler has no record of it")
	return status
}

// release stops an allocation from counting as supply.
func (l *loop) release(ctx context.Context, id int64) error {
	defer l.Hub.Publish(events.Demand)
	return l.DB.Write(ctx, func(tx *store.Tx) error {
		return store.Update(tx, &store.Allocation{ID: id, ReleasedAt: tx.Now}, "released_at")
	})
}

// Ask gets the executors' word on allocations, with one call to each, and changes nothing.
// The statuses are by allocation id. Those that could not be had are sdk.Unknown, and so is a recent sdk.Gone.
func (p *Provisioner) Ask(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	return p.eachLoop(allocations, func(l *loop, own []store.Allocation) (map[int64]sdk.Status, error) { return l.ask(ctx, own) })
}

// Refresh is Ask, and tells the engine what has changed.
func (p *Provisioner) Refresh(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	return p.eachLoop(allocations, func(l *loop, own []store.Allocation) (map[int64]sdk.Status, error) {
		statuses, err := l.ask(ctx, own)
		return statuses, errors.Join(err, l.observe(ctx, own, statuses))
	})
}

// eachLoop asks the allocations' executors side by side.
func (p *Provisioner) eachLoop(allocations []store.Allocation, ask func(*loop, []store.Allocation) (map[int64]sdk.Status, error)) (map[int64]sdk.Status, error) {
	byExecutor := map[string][]store.Allocation{}
	for _, a := range allocations {
		byExecutor[a.Executor] = append(byExecutor[a.Executor], a)
	}
	var asking sync.WaitGroup
	var mu sync.Mutex
	var errs []error
	all := map[int64]sdk.Status{}
	for name, own := range byExecutor {
		asking.Go(func() {
			statuses, err := ask(p.loopOf(name), own)
			mu.Lock()
			defer mu.Unlock()
			maps.Copy(all, statuses)
			errs = append(errs, err)
		})
	}
	asking.Wait()
	return all, errors.Join(errs...)
}
