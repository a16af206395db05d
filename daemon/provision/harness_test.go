package provision

import (
	"context"
	"fmt"
	"log/slog"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/core"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
	"github.com/belay-hpc/belay/store/storetest"
)

// scheduler is an executor whose answers the test sets.
type scheduler struct {
	info sdk.Info

	mu       sync.Mutex
	requests []sdk.Request
	// jobs are by tag.
	jobs              map[string]sdk.Status
	submitErr, allErr error
	// startsAnyway makes a submit that fails start its job.
	startsAnyway     bool
	describes, polls int
	// hang, if set, is closed when Describe is called, which then never answers.
	hang chan struct{}
}

func (s *scheduler) Describe(ctx context.Context) (sdk.Info, error) {
	if s.hang != nil {
		close(s.hang)
		<-ctx.Done()
		return sdk.Info{}, ctx.Err()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.describes++
	return s.info, nil
}

func (s *scheduler) Submit(_ context.Context, r sdk.Request) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = append(s.requests, r)
	handle := strconv.Itoa(len(s.requests))
	if s.submitErr == nil || s.startsAnyway {
		s.jobs[r.Tag] = sdk.Status{State: sdk.Pending, Handle: handle}
	}
	return handle, s.submitErr
}

func (s *scheduler) Poll(_ context.Context, refs []sdk.Ref) (statuses []sdk.Status, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.polls++
	for _, ref := range refs {
		status, known := s.jobs[ref.Tag]
		if !known {
			status.State = sdk.Gone
		}
		statuses = append(statuses, status)
	}
	return statuses, s.allErr
}

func (s *scheduler) Cancel(_ context.Context, ref sdk.Ref) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.allErr == nil {
		s.jobs[ref.Tag] = sdk.Status{State: sdk.Ended, Cause: workflow.CauseCanceled}
	}
	return s.allErr
}

// queued counts the jobs that have not ended.
func (s *scheduler) queued() (n int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, status := range s.jobs {
		if status.State != sdk.Ended {
			n++
		}
	}
	return n
}

func (s *scheduler) endAll(status sdk.Status) {
	for tag, old := range s.jobs {
		if old.State != sdk.Ended {
			status.State = sdk.Ended
			s.jobs[tag] = status
		}
	}
}

type schedulers map[string]*scheduler

func (all schedulers) Names() (names []string) {
	for name := range all {
		names = append(names, name)
	}
	return slices.Sorted(slices.Values(names))
}

func (all schedulers) Executor(name string) (sdk.Executor, error) {
	if all[name] == nil {
		return nil, sdk.Never(fmt.Errorf("there is no executor %q", name))
	}
	return all[name], nil
}

func (all schedulers) Former(name string, entry config.Executor) (sdk.Executor, error) {
	return all.Executor(entry.Plugin(name))
}

func cluster() sdk.Info {
	return sdk.Info{PollInterval: 30 * time.Second, Partitions: []sdk.Partition{
		{Name: "standard", Resources: workflow.Resources{CPUs: 4, Memory: 8 * workflow.GiB}, MaxWalltime: 4 * time.Hour, Shared: true, Default: true},
		{Name: "bigmem", Resources: workflow.Resources{CPUs: 4, Memory: 64 * workflow.GiB}, MaxWalltime: time.Hour, Shared: true},
	}}
}

// bench is a provisioner on a real store and engine, whose clock and passes the test steps.
type bench struct {
	*Provisioner
	core *core.Core
	*scheduler
	t        *testing.T
	all      schedulers
	settings config.Config
	now      atomic.Int64
	seq      int64
}

func newBench(t *testing.T, info sdk.Info) *bench {
	t.Parallel()
	b := &bench{t: t, settings: config.Default(), scheduler: &scheduler{info: info, jobs: map[string]sdk.Status{}}}
	b.all = schedulers{"slurm": b.scheduler}
	b.now.Store(time.Now().UnixMilli())
	clock := func() time.Time { return time.UnixMilli(b.now.Load()) }
	path := filepath.Join(t.TempDir(), "db")
	b.check(storetest.WriteEmptyDatabase(path))
	db, err := store.Open(t.Context(), path, clock)
	b.check(err)
	t.Cleanup(func() { b.check(db.Close()) })
	b.Provisioner = &Provisioner{DB: db, Clock: clock}
	b.restart()
	return b
}

// restart forgets all that is not in the store.
func (b *bench) restart() {
	settings := func() *config.Config { return &b.settings }
	p := &Provisioner{
		DB: b.DB, Hub: new(events.Hub), Catalog: NewCatalog(b.all, settings), Binary: "belay", Clock: b.Clock, Log: slog.New(slog.DiscardHandler),
		Listen: func(sdk.Reach) (Endpoint, error) { return Endpoint{}, nil },
	}
	b.core = core.New(engine.Options{DB: p.DB, Hub: p.Hub, Executors: p.Catalog, Config: settings, Clock: p.Clock, Log: p.Log}, journal.Folder{})
	p.Engine, p.Workers, p.Workflows = b.core.Engine, b.core.Dispatcher, b.core
	b.Provisioner = p
}

func (b *bench) check(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

func (b *bench) start(launch workflow.Launch, file string) int64 {
	b.t.Helper()
	if launch.Dir = "/work"; launch.Executor == "" {
		launch.Executor = "slurm"
	}
	bundle := spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": "name: test\n" + file}}
	submitted, err := b.core.Planner.SubmitBundle(b.t.Context(), "owner", &wire.Start{Launch: launch}, plan.Origin{Bundle: &bundle})
	b.check(err)
	return submitted.WorkflowID
}

// jobs is a file with n equal jobs.
func jobs(n int, requirements string) string {
	return fmt.Sprintf("resource_requirements: [{name: r, %s}]\njobs: [{name: 'j{i}', command: x, resource_requirements: r, parameters: {i: '1:%d'}}]\n", requirements, n)
}

const (
	oneCPU    = "num_cpus: 1, memory: 1g, runtime: PT1H"
	wholeNode = "num_cpus: 4, memory: 1g, runtime: PT1H"
)

// run makes the passes that the loop asks for in so much time.
func (b *bench) run(d time.Duration) {
	b.t.Helper()
	l, end := b.loopOf("slurm"), b.Clock().Add(d)
	for range 2000 {
		b.check(l.pass(b.t.Context()))
		if l.next.IsZero() || l.next.After(end) {
			b.now.Store(end.UnixMilli())
			return
		}
		b.now.Store(max(l.next.UnixMilli(), b.now.Load()) + 1)
	}
	b.t.Fatal("the loop spins")
}

// sync is a call of the worker in the nth allocation that was submitted.
func (b *bench) sync(n int, request wire.SyncRequest) *wire.SyncReply {
	b.t.Helper()
	r := b.requests[n]
	a, err := b.DB.Read(b.t.Context()).CredentialsOf(r.Tag)
	b.check(err)
	b.jobs[r.Tag] = sdk.Status{State: sdk.Running, Handle: b.jobs[r.Tag].Handle}
	b.seq++
	request.WorkerKey, request.Seq, request.Hello = r.Tag, b.seq, &wire.Hello{Hostname: r.Tag, Capacity: r.Resources, Nodes: 1, Tags: b.info.Tags}
	reply, err := b.core.Dispatcher.Sync(b.t.Context(), dispatch.Caller{User: "owner", AllocationID: a.ID}, &request)
	b.check(err)
	return reply
}

// claim has the nth allocation's worker take all that it can.
func (b *bench) claim(n int) []wire.Assignment {
	b.t.Helper()
	return b.sync(n, wire.SyncRequest{Free: b.requests[n].Resources, MaxJobs: 100}).Start
}

func (b *bench) wantSubmits(n int) {
	b.t.Helper()
	if len(b.requests) != n {
		b.t.Fatalf("there were %d submits, not %d", len(b.requests), n)
	}
}

func (b *bench) wantJobs(id int64, status workflow.Status, n int) {
	b.t.Helper()
	counts, err := b.DB.Read(b.t.Context()).Counts(id)
	if b.check(err); counts[status] != n {
		b.t.Fatalf("%d jobs are %s, not %d: %v", counts[status], status, n, counts)
	}
}

func (b *bench) notices(id int64) (notices, refusal string) {
	b.t.Helper()
	read := b.DB.Read(b.t.Context())
	w, err := read.Workflow(id)
	b.check(err)
	counts, err := read.Counts(id)
	b.check(err)
	all, refusal, err := b.Notices(b.t.Context(), w, counts)
	b.check(err)
	return fmt.Sprint(all), refusal
}
