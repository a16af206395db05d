package provision

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// submitNext submits one allocation, if one is lacking and the limits allow.
func (s *survey) submitNext(ctx context.Context) error {
	wanted, err := s.wanted(ctx)
	if err != nil || len(wanted) == 0 || !s.hasPassed(s.retryAt) || s.isProbing() {
		return err
	}
	// The workflow with the fewest goes first. After a refusal the next in line has a turn, since limits differ by partition.
	held := map[int64]int{}
	for _, a := range submitted(s.live) {
		held[a.WorkflowID]++
	}
	slices.SortStableFunc(wanted, func(a, b *store.Allocation) int { return held[a.WorkflowID] - held[b.WorkflowID] })
	next := s.nextWritable(wanted, s.deferrals%len(wanted))
	if next == nil {
		return nil
	}
	s.wakeAt(s.now)
	return s.submit(ctx, next)
}

// wanted returns the allocations that could be submitted now: those that wait in the store, and new ones.
func (s *survey) wanted(ctx context.Context) (wanted []*store.Allocation, err error) {
	crowdedOut := map[int64]bool{}
	defer s.locked(func() { s.crowdedOut = crowdedOut })
	if s.occupied() >= s.maxAllocations() {
		for _, b := range s.planned {
			crowdedOut[b.WorkflowID] = !slices.ContainsFunc(s.live, func(a store.Allocation) bool { return a.WorkflowID == b.WorkflowID })
		}
		return nil, nil
	}
	// An action may ask for thousands, of which the first stands for all.
	seen := map[[2]int64]bool{}
	for _, b := range s.bins {
		kind := [2]int64{b.Shape.SchedulerID, b.Shape.ClassID}
		if b.State != store.AllocationRequested || b.CanceledAt > 0 || (!b.isNeeded && !isOrdered(b.Allocation)) || seen[kind] {
			continue
		}
		seen[kind] = true
		mayGo, err := s.mayGo(ctx, b.Allocation)
		if err != nil {
			return nil, err
		}
		if mayGo {
			wanted = append(wanted, b.Allocation)
		}
	}
	for _, b := range s.planned {
		if s.isBacklogFull(b.Allocation) || s.pauseOf(b.WorkflowID) != nil || (s.IsHeld != nil && s.IsHeld(b.madeFor)) {
			continue
		}
		if fillsMachine(s.info) {
			b.Shape.Offer = offerOf(s.info.Tags, s.info.Partitions)
		}
		if b.Shape.Resources = b.capacity; !s.info.Pooled {
			b.Shape.Resources = portion(b.partition, b.used, b.memoryDeclared)
		}
		wanted = append(wanted, b.Allocation)
	}
	return wanted, nil
}

// isBacklogFull reports whether enough wait in a planned allocation's partition for its workflow, or one has been put off.
func (s *survey) isBacklogFull(planned *store.Allocation) bool {
	queued := 0
	for _, a := range s.live {
		if a.WorkflowID != planned.WorkflowID || a.Shape.Partition != planned.Shape.Partition || !isQueued(a) {
			continue
		}
		if a.State != store.AllocationRequested {
			queued++
		} else if !isOrdered(&a) {
			return true
		}
	}
	return queued >= s.settings.MaxPending
}

// mayGo reports whether nothing holds back an allocation that waits in the store.
func (s *survey) mayGo(ctx context.Context, a *store.Allocation) (bool, error) {
	if pause := s.pauseOf(a.WorkflowID); pause != nil {
		// Nodes that were asked for since a refusal may well have the right account.
		if pause.WorkflowID != 0 && a.CreatedAt > pause.PausedAt {
			return false, s.Retry(ctx, a.WorkflowID)
		}
		return false, nil
	}
	if a.Shape.SchedulerID == 0 {
		return true, nil
	}
	scheduler, err := s.read.SchedulerOf(a.WorkflowID, a.Shape.SchedulerID)
	if err != nil || !scheduler.SerializeAllocations {
		if store.IsNotFound(err) {
			err = nil
		}
		return true, err
	}
	return !slices.ContainsFunc(submitted(s.live), func(other store.Allocation) bool { return other.Shape.SchedulerID == scheduler.ID }), nil
}

// submit stores an allocation and then asks for it, so that a crash in between is found by its tag.
func (s *survey) submit(ctx context.Context, a *store.Allocation) error {
	w := s.active[a.WorkflowID]
	if w == nil && a.WorkflowID != 0 {
		return nil
	}
	if isOrdered(a) && w != nil {
		if err := s.complete(a, w); err != nil {
			return err
		}
	}
	defer s.locked(func() { s.submitting = 0 })
	if stored, err := s.store(ctx, a); err != nil || !stored {
		return err
	}
	s.watched[a.ID] = true
	if len(submitted(s.live)) == 0 {
		s.polledAt = s.Clock() // there has been nothing to ask about until now
	}
	handle, err := s.call(ctx, a, w)
	switch {
	case err == nil:
		s.accepted()
		// The handle is worth keeping even while the daemon stops.
		return s.Workers.Observe(context.WithoutCancel(ctx), a.ID, sdk.Status{State: sdk.Pending, Handle: handle})
	case a.Shape.IsRemote && (errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater)):
		return s.drop(ctx, a, err.Error()) // one host says nothing of the others
	case errors.Is(err, sdk.ErrUnrunnable) && a.WorkflowID != 0 && !isOrdered(a):
		return errors.Join(s.Engine.FailClass(ctx, a.WorkflowID, a.Shape.ClassID, err.Error()), s.drop(ctx, a, err.Error()))
	case errors.Is(err, sdk.ErrNever) && w != nil && len(w.HostsSetAside(s.now.UnixMilli())) > 0:
		s.putOff(err) // they may be the only nodes that fit, and will be taken back
		return s.drop(ctx, a, err.Error())
	case errors.Is(err, sdk.ErrNever):
		return s.refuseAll(ctx, a, err.Error())
	case errors.Is(err, sdk.ErrTryLater):
		s.putOff(err)
		a.State, a.Reason = store.AllocationRequested, err.Error()
		return s.DB.Write(context.WithoutCancel(ctx), func(tx *store.Tx) error { return store.Update(tx, a, "state", "reason") })
	case ctx.Err() != nil:
		return nil
	default: // it counts as supply until a poll finds it, or has long failed to
		s.putOff(err)
		s.locked(func() { s.submitErrors[a.ID] = err.Error() })
		return nil
	}
}

func newTag() string { return "belay-" + strings.ToLower(rand.Text()[:12]) }

// store marks an allocation as being submitted, unless it was canceled meanwhile.
func (s *survey) store(ctx context.Context, a *store.Allocation) (stored bool, err error) {
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		defer s.locked(func() { s.submitting = a.ID })
		a.Shape.Entry = s.Catalog.entryOf(s.name)
		a.Tag, a.Secret = cmp.Or(a.Tag, newTag()), cmp.Or(a.Secret, rand.Text())
		a.State, a.Reason, a.CreatedAt = store.AllocationSubmitting, "", tx.Now
		if stored = a.ID == 0; stored {
			return store.Insert(tx, a)
		}
		current, err := tx.Allocation(a.ID)
		if stored = err == nil && current.State == store.AllocationRequested; !stored {
			return err
		}
		return store.Update(tx, a)
	})
	return stored, err
}

func (s *survey) call(ctx context.Context, a *store.Allocation, w *store.Workflow) (handle string, err error) {
	executor, err := s.Catalog.host.Executor(s.name)
	if err != nil { // it was there a moment ago
		s.Catalog.Forget(s.name)
		return "", sdk.TryLater(errors.New(err.Error()))
	}
	endpoint, err := s.Listen(s.info.Reach)
	if err != nil {
		return "", err
	}
	request := s.request(a, w)
	request.SocketDir = endpoint.SocketDir
	maps.Copy(request.Env, endpoint.Env)
	if w != nil && w.Launch.Submitter != nil {
		s.submitAs(w, &request)
	}
	return executor.Submit(ctx, request)
}

// submitAs has an allocation made as if the submitter had asked for it. The output folder is
// made here, since the plugin would give it the daemon's umask and group.
func (s *survey) submitAs(w *store.Workflow, request *sdk.Request) {
	as := inherit.For(w.Launch.Submitter, inherit.Daemon)
	if as.Changes() {
		request.AsSubmitter = as.Prefix(s.Binary)
	}
	request.Group = as.Group()
	if s.Catalog.plugin(s.name) == config.SlurmPlugin && !s.Catalog.config().Executors[s.name].NamesAccount() {
		for _, pair := range w.Environment {
			if account, isIt := strings.CutPrefix(pair, "SBATCH_ACCOUNT="); isIt {
				request.Account = cmp.Or(request.Account, account)
			}
		}
	}
	_ = as.MakeFolder(request.Dir, request.OutputDir) // a plugin that needs it says what is wrong
}

// request is what the executor is asked for. w is nil for a pooled allocation, which takes a node as it finds it.
func (s *survey) request(a *store.Allocation, w *store.Workflow) sdk.Request {
	shape := a.Shape
	request := sdk.Request{
		Tag: a.Tag, Nodes: shape.Nodes, Command: []string{s.Binary, "worker", "--tags=" + strings.Join(s.info.Tags, ",")},
		Env: map[string]string{wire.EnvAllocation: a.Tag, wire.EnvWorkerToken: a.Secret},
	}
	if w == nil {
		return request
	}
	request.WorkflowID, request.Dir, request.OutputDir = w.ID, workflow.DecodeBytes(w.Launch.Dir), workflow.DecodeBytes(w.OutputDir())
	request.Partition, request.Account, request.QOS = shape.Partition, shape.Account, shape.QOS
	request.Resources, request.Walltime, request.WorkerPerNode = shape.Resources, shape.Walltime.Std(), shape.WorkerPerNode
	request.Image, request.Directives, request.Extra = shape.Image, shape.Directives, shape.Extra
	request.ExcludeHosts = w.HostsSetAside(s.now.UnixMilli())
	if setsCPUs(shape) {
		request.Resources.CPUs = 0
	}
	if setsMemory(shape) {
		request.Resources.Memory = 0
	}
	if shape.Directives["gres"] != "" || mentions(shape, `gpus|gres|G\s*\d`) {
		request.Resources.GPUs = 0
	}
	for flag, n := range map[string]int{"--max-jobs=": shape.MaxJobs, "--max-parallel-jobs=": shape.MaxParallelJobs} {
		if n > 0 {
			request.Command = append(request.Command, flag+strconv.Itoa(n))
		}
	}
	tellCapacity(request)
	return request
}

// tellCapacity gives the worker the amounts that were asked for. It finds the others for itself.
func tellCapacity(r sdk.Request) {
	if r.Env[wire.EnvWorkerNodes] = strconv.Itoa(max(r.Nodes, 1)); r.WorkerPerNode {
		r.Env[wire.EnvWorkerNodes] = "1"
	}
	if r.Resources.CPUs > 0 {
		r.Env[wire.EnvWorkerCPUs] = strconv.Itoa(r.Resources.CPUs)
	}
	if r.Resources.Memory > 0 {
		r.Env[wire.EnvWorkerMemory] = r.Resources.Memory.String()
	}
	if r.Resources.GPUs > 0 {
		r.Env[wire.EnvWorkerGPUs] = strconv.Itoa(r.Resources.GPUs)
	}
	if r.Walltime > 0 {
		r.Env[wire.EnvWorkerWalltime] = workflow.Duration(r.Walltime).String()
	}
}
