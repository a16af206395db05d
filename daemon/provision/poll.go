package provision

import (
	"context"
	"errors"
	"fmt"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

func (p *Provisioner) pollDue(ctx context.Context) error {
	live, err := p.DB.Read(ctx).LiveAllocations()
	if err != nil {
		return err
	}
	var due []store.Allocation
	now, asked := p.Clock(), map[string]bool{}
	for _, a := range live {
		info, _ := p.Catalog.Info(ctx, a.Executor) // the poll will tell what is wrong
		if asked[a.Executor] || now.Sub(p.polled[a.Executor]) >= info.PollInterval {
			due, asked[a.Executor], p.polled[a.Executor] = append(due, a), true, now
		}
	}
	_, err = p.Refresh(ctx, due)
	return err
}

// Ask gets the executors' word on allocations, with one call to each, and changes nothing.
// The statuses are by allocation id. Those that could not be had are sdk.Unknown.
func (p *Provisioner) Ask(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	refs, ids := map[string][]sdk.Ref{}, map[string][]int64{}
	for _, a := range allocations {
		refs[a.Executor], ids[a.Executor] = append(refs[a.Executor], a.Ref()), append(ids[a.Executor], a.ID)
	}
	statuses := map[int64]sdk.Status{}
	var errs []error
	for name := range refs {
		var answers []sdk.Status
		executor, err := p.Catalog.host.Executor(name)
		if err == nil {
			answers, err = executor.Poll(ctx, refs[name])
		}
		if err != nil {
			errs = append(errs, fmt.Errorf("poll executor %s: %w", name, err))
		}
		for i, answer := range answers {
			statuses[ids[name][i]] = answer
		}
	}
	return statuses, errors.Join(errs...)
}

// Refresh is Ask, and tells the engine what has changed.
func (p *Provisioner) Refresh(ctx context.Context, allocations []store.Allocation) (map[int64]sdk.Status, error) {
	statuses, err := p.Ask(ctx, allocations)
	errs := []error{err}
	for _, a := range allocations {
		status := statuses[a.ID]
		if status.State != sdk.Unknown && (status.State.String() != string(a.State) || status.Reason != a.Reason || a.Handle == "") {
			errs = append(errs, p.Engine.Observe(ctx, a.ID, status))
		}
	}
	return statuses, errors.Join(errs...)
}
