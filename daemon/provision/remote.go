package provision

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// remotePlugin starts a worker on the host that a request's partition names.
const remotePlugin = "ssh"

// StartRemote starts a workflow, and has the start's executor put a worker on each of its hosts that has none.
// A workflow that an executor is running keeps it, and its remote workers join in.
func (p *Provisioner) StartRemote(ctx context.Context, workflowID int64, start wire.Start) error {
	executor := cmp.Or(start.Executor, remotePlugin)
	w, err := p.DB.Read(ctx).Workflow(workflowID)
	if err != nil {
		return err
	}
	if err := p.admitRemote(ctx, w, executor); err != nil {
		return err
	}
	if start.Executor = w.Launch.Executor; start.Executor == "" || !w.Active() {
		start.Executor = workflow.ExecutorNone
	}
	if err := p.Workflows.Start(ctx, workflowID, start); err != nil {
		return err
	}
	if err := p.requestRemote(ctx, workflowID, executor); err != nil {
		return err
	}
	return p.Resume(ctx, executor) // whoever asks again has mended what they could
}

func (p *Provisioner) admitRemote(ctx context.Context, w *store.Workflow, executor string) error {
	hosts, err := p.DB.Read(ctx).RemoteWorkers(w.ID)
	switch {
	case err != nil:
		return err
	case w.IsGuest:
		return engine.Refuse("workflow %d is served only by the workers of its author, %s", w.ID, w.User)
	case len(hosts) == 0:
		return engine.Refuse("workflow %d has no hosts; add them with `belay remote add-workers %[1]d HOST...`", w.ID)
	}
	if plugin := p.Catalog.plugin(executor); plugin != remotePlugin {
		return engine.Refuse("executor %s has the plugin %s, and remote workers need %s", executor, plugin, remotePlugin)
	}
	if _, err := p.Catalog.Info(ctx, executor); err != nil {
		return engine.Refuse("remote workers need the plugin of plugin-examples/ssh: %w", err)
	}
	return nil
}

func (p *Provisioner) requestRemote(ctx context.Context, workflowID int64, executor string) error {
	return p.DB.Write(ctx, func(tx *store.Tx) error {
		w, err := tx.Workflow(workflowID)
		if err != nil {
			return err
		}
		if !w.Active() {
			return engine.Refuse("workflow %d has ended, so its workers would have nothing to do", workflowID)
		}
		hosts, err := tx.RemoteWorkers(workflowID)
		if err != nil {
			return err
		}
		latest, err := tx.RemoteAllocations(workflowID)
		if err != nil {
			return err
		}
		var wanted []*store.Allocation
		for _, host := range hosts {
			if a, had := latest[host]; !had || a.EndedAt > 0 || a.ReleasedAt > 0 {
				wanted = append(wanted, &store.Allocation{
					WorkflowID: workflowID, Executor: executor, Tag: newTag(), State: store.AllocationRequested, CreatedAt: tx.Now,
					Shape: store.Shape{Partition: host, Nodes: 1, IsRemote: true},
				})
			}
		}
		return store.Insert(tx, wanted...)
	})
}

// StopRemote cancels a workflow's remote workers, also on hosts that it no longer lists.
func (p *Provisioner) StopRemote(ctx context.Context, workflowID int64) error {
	live, err := p.DB.Read(ctx).LiveAllocationsOfWorkflow(workflowID)
	if err != nil {
		return err
	}
	var errs []error
	for _, a := range live {
		if a.Shape.IsRemote {
			// The loop sends the cancels, and goes on trying a host that does not answer.
			errs = append(errs, p.loopOf(a.Executor).condemn(ctx, a.ID, false))
		}
	}
	return errors.Join(errs...)
}

// RemoteStatus reports on a workflow's hosts, and on those that were taken from it while their worker runs.
func (p *Provisioner) RemoteStatus(ctx context.Context, workflowID int64) ([]wire.RemoteStatus, error) {
	read := p.DB.Read(ctx)
	hosts, err := read.RemoteWorkers(workflowID)
	if err != nil {
		return nil, err
	}
	latest, err := read.RemoteAllocations(workflowID)
	if err != nil {
		return nil, err
	}
	for _, host := range slices.Sorted(maps.Keys(latest)) {
		if latest[host].EndedAt == 0 && !slices.Contains(hosts, host) {
			hosts = append(hosts, host)
		}
	}
	statuses := make([]wire.RemoteStatus, len(hosts))
	for i, host := range hosts {
		a := latest[host]
		status := wire.RemoteStatus{RemoteWorker: wire.RemoteWorker{WorkflowID: workflowID, Worker: host}, AllocationID: a.ID, Reason: a.Reason}
		if a.ID != 0 {
			workers, err := read.WorkersOfAllocation(a.ID)
			if err != nil {
				return nil, err
			}
			for _, worker := range workers {
				status.PID = worker.PID
			}
		}
		status.State = remoteState(a, status.PID != 0)
		statuses[i] = status
	}
	return statuses, nil
}

func remoteState(a store.Allocation, hasConnected bool) string {
	switch {
	case a.ID == 0:
		return wire.RemoteNotStarted
	case a.EndedAt > 0:
		return wire.RemoteEnded
	case a.ReleasedAt > 0:
		return wire.RemoteStopping
	case hasConnected:
		return wire.RemoteRunning
	default:
		return wire.RemoteStarting
	}
}
