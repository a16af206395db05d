package dispatch

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// A sync is one transaction, so one report that cannot be stored, or one workflow that cannot be read, would undo all the rest.

// ErrUnanswered wraps the failure of a sync whose worker is known. It is never the worker's fault, and calling again may mend it.
var ErrUnanswered = errors.New("the sync could not be answered for now")

// passOrSalvage is pass. If that fails, it stores the reports one by one, and answers as if those that it cannot store had yet to end.
func (d *Dispatcher) passOrSalvage(ctx context.Context, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (isLatest bool, err error) {
	empty := *reply
	if isLatest, err = d.pass(ctx, s, request, reply); !isSalvageable(err) {
		return isLatest, err
	}
	*reply = empty
	rest := *request
	rest.Ended, rest.EndedChores = nil, nil
	failure := d.storeSingly(ctx, s, request, reply)
	// Only from version 2 can a reply be the receipt for some. A worker that left would have the others handed back.
	if failure != nil && (!isSalvageable(failure) || request.Protocol < 2 || request.Leaving) {
		return true, unanswered(failure)
	}
	rest.Running, rest.Stopping = slices.Concat(rest.Running, reply.Unstored), slices.Concat(rest.Stopping, reply.Unstored)
	rest.RunningChores = slices.Concat(rest.RunningChores, reply.UnstoredChores)
	receipt := *reply
	if isLatest, err = d.pass(ctx, s, &rest, reply); isSalvageable(err) && hasReports(request) && !request.Leaving {
		*reply = receipt
		return true, nil
	}
	return isLatest, unanswered(err)
}

// isSalvageable is false for no error, and for those that any other write would meet too.
func isSalvageable(err error) bool {
	general := []error{ErrSuperseded, context.Canceled, context.DeadlineExceeded, store.ErrClosed, store.ErrNoRoom, store.ErrDamaged}
	return err != nil && !slices.ContainsFunc(general, func(kind error) bool { return errors.Is(err, kind) })
}

func unanswered(err error) error {
	if !isSalvageable(err) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnanswered, err)
}

// storeSingly gives each report a transaction of its own. It lists in the reply those that fail, and returns the last failure.
func (d *Dispatcher) storeSingly(ctx context.Context, s *session, request *wire.SyncRequest, reply *wire.SyncReply) (failure error) {
	s.turn.Lock()
	defer s.turn.Unlock()
	isStored := func(accept func(*change) error) bool {
		if failure != nil && !isSalvageable(failure) {
			return false
		}
		err := d.write(ctx, accept)
		if err != nil {
			failure = err
		}
		return err == nil
	}
	for _, report := range request.Ended {
		if !isStored(func(c *change) error {
			_, err := c.acceptReports(&s.worker, []wire.Report{report}, nil, request.Leaving)
			return err
		}) {
			reply.Unstored = append(reply.Unstored, report.Key)
		}
	}
	for _, report := range request.EndedChores {
		if !isStored(func(c *change) error { return c.acceptScriptReports(s.worker.ID, []wire.ChoreReport{report}) }) {
			reply.UnstoredChores = append(reply.UnstoredChores, report.ID)
		}
	}
	if isSalvageable(failure) && failure.Error() != s.lastFailure {
		s.lastFailure = failure.Error()
		d.Log.Error("cannot store a worker's report; it will be sent again", "worker", s.worker.ID, "error", failure)
	}
	return failure
}
