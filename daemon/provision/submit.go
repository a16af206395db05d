package provision

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"strings"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// submit stores an allocation and then asks for it, so that a crash in between is found by its tag.
func (p *Provisioner) submit(ctx context.Context, a *store.Allocation, w *store.Workflow, info sdk.Info) error {
	executor, err := p.Catalog.host.Executor(a.Executor)
	if err != nil {
		return err
	}
	door, err := p.OpenDoor(info.Reach)
	if err != nil {
		return err
	}
	a.Tag, a.Secret, a.State = "belay-"+strings.ToLower(rand.Text()[:12]), rand.Text(), store.AllocationSubmitting
	err = p.DB.Write(ctx, func(tx *store.Tx) error {
		a.CreatedAt = tx.Now
		return store.Insert(tx, a)
	})
	if err != nil {
		return err
	}
	request := sdk.Request{
		Tag: a.Tag, WorkflowID: a.WorkflowID, Account: w.Launch.Account, Partition: a.Shape.Partition,
		Resources: a.Shape.Resources, Nodes: a.Shape.Nodes, Walltime: a.Shape.Walltime.Std(), Image: a.Shape.Image,
		Command: []string{p.Binary, "worker", "--tags=" + strings.Join(info.Tags, ",")},
		Env:     map[string]string{wire.EnvAllocation: a.Tag, wire.EnvWorkerToken: a.Secret},
		Dir:     w.Launch.Dir, OutputDir: w.OutputDir(), SocketDir: door.SocketDir,
	}
	maps.Copy(request.Env, door.Env)
	handle, err := executor.Submit(ctx, request)
	switch {
	case err == nil:
		return p.Engine.Observe(ctx, a.ID, sdk.Status{State: sdk.Pending, Handle: handle})
	case errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater):
		return errors.Join(err, p.Engine.Observe(ctx, a.ID, sdk.Status{State: sdk.Ended, Reason: err.Error()}))
	default:
		return fmt.Errorf("allocation %d may or may not exist: %w", a.ID, err)
	}
}

// Cancel asks an allocation to end. Its jobs are lost only once its executor says that it has.
func (p *Provisioner) Cancel(ctx context.Context, allocationID int64) error {
	a, err := p.DB.Read(ctx).Allocation(allocationID)
	if err != nil || a.EndedAt > 0 {
		return err
	}
	executor, err := p.Catalog.host.Executor(a.Executor)
	if err != nil {
		return err
	}
	if err := executor.Cancel(ctx, a.Ref()); err != nil {
		return err
	}
	return p.DB.Write(ctx, func(tx *store.Tx) error {
		a.CanceledAt, a.ReleasedAt = tx.Now, tx.Now
		return store.Update(tx, a, "canceled_at", "released_at")
	})
}
