// Package coretest runs the real core, store and sweeper on a clock that a test
// moves, with simulated workers and a scheduler that says what the test tells it to. Start at rig.go.
package coretest

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/core"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
	"github.com/belay-hpc/belay/store/storetest"
	"github.com/belay-hpc/belay/sweeper"
)

// T is the part of a test that a rig needs.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
}

// Rig is a daemon without its listeners and processes.
type Rig struct {
	*core.Core
	T         T
	Ctx       context.Context
	DB        *store.DB
	Sweeper   *sweeper.Sweeper
	Scheduler *Scheduler
	Config    config.Config
	Journals  journal.Folder
	// Dir is the folder of every workflow.
	Dir string
	// ID is the workflow that was submitted last.
	ID int64
	// Close closes the database before the test ends.
	Close func()

	clock   func() time.Time
	skipped atomic.Int64
	chunk   int
	lessees int64
}

// Executor is the name of the rig's scheduler.
const Executor = "sim"

// New makes a rig with the default configuration.
func New(t testing.TB) *Rig {
	return NewWithClock(t, func() time.Time { return time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC) })
}

// NewWithClock is New for a rig whose time also passes by itself.
func NewWithClock(t testing.TB, clock func() time.Time) *Rig {
	r := &Rig{T: t, Ctx: t.Context(), clock: clock, Config: config.Default(), Dir: t.TempDir(), Journals: journal.Folder{Dir: t.TempDir(), Boot: "first"}}
	r.Scheduler = newScheduler(r)
	path := filepath.Join(t.TempDir(), "belay.db")
	err := storetest.WriteEmptyDatabase(path)
	r.Check(err)
	r.DB, err = store.Open(r.Ctx, path, r.Now)
	r.Check(err)
	r.Close = sync.OnceFunc(func() {
		if err := r.DB.Close(); err != nil {
			t.Error(err)
		}
	})
	t.Cleanup(r.Close)
	r.Restart()
	return r
}

// With makes a rig and submits a workflow file to it, for a test that runs beside others.
func With(t *testing.T, yaml string) *Rig {
	t.Parallel()
	r := New(t)
	r.Submit(yaml)
	return r
}

// Check ends the test on an error.
func (r *Rig) Check(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatalf("%v", err)
	}
}

// WantRefusal ends the test unless err is a refusal with the text.
func (r *Rig) WantRefusal(err error, text string) {
	r.T.Helper()
	if !errors.As(err, new(*engine.RefusedError)) || !strings.Contains(err.Error(), text) {
		r.T.Fatalf("got %v, want a refusal with %q", err, text)
	}
}

// Now is the rig's time.
func (r *Rig) Now() time.Time { return r.clock().Add(time.Duration(r.skipped.Load())) }

// Skip moves the clock, and does nothing else.
func (r *Rig) Skip(d time.Duration) { r.skipped.Add(int64(d)) }

// Pass moves the clock, makes the timed changes and sweeps.
func (r *Rig) Pass(d time.Duration) {
	r.T.Helper()
	r.Skip(d)
	_, err := r.Engine.Tick(r.Ctx)
	r.Check(err)
	for _, phase := range []func(context.Context) (int, error){
		r.Sweeper.StaleWorkers, r.Sweeper.JobTimeouts, r.Sweeper.WorkflowTimeouts, r.Sweeper.UnmatchedTags, r.Sweeper.Orphans,
	} {
		_, err := phase(r.Ctx)
		r.Check(err)
	}
}

// Restart loses all that is not stored, as a daemon does when it is killed.
func (r *Rig) Restart() {
	settings, log := func() *config.Config { return &r.Config }, slog.New(slog.DiscardHandler)
	r.Core = core.New(engine.Options{DB: r.DB, Hub: new(events.Hub), Executors: r.Scheduler, Config: settings, Clock: r.Now, Log: log, Chunk: r.chunk}, r.Journals)
	r.Sweeper = &sweeper.Sweeper{DB: r.DB, Engine: r.Dispatcher, Allocations: r.Scheduler, Config: settings, Clock: r.Now, Log: log}
	r.OnCommit = r.Sweeper.LookAgain
	r.Sweeper.Wake()
	r.Dispatcher.CatchUp(r.Ctx)
}

// Reboot is Restart under another kernel.
func (r *Rig) Reboot() {
	r.Journals.Boot += "+"
	r.Restart()
}

// Expand reads a workflow file.
func (r *Rig) Expand(yaml string) *spec.Graph {
	r.T.Helper()
	graph, err := spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": yaml}}.ExpandCompact()
	r.Check(err)
	return graph
}

// Submit starts a workflow, on the rig's scheduler unless the file names an executor.
func (r *Rig) Submit(yaml string) {
	r.T.Helper()
	r.SubmitGraph(r.Expand(yaml), nil)
}

// SubmitGraph is Submit for a workflow that has been expanded. The bundle has the files of its sub-workflows.
func (r *Rig) SubmitGraph(graph *spec.Graph, bundle *spec.Bundle) {
	r.T.Helper()
	start := wire.Start{Launch: workflow.Launch{Dir: r.Dir, Executor: cmp.Or(graph.Workflow.Executor, Executor)}}
	var err error
	r.ID, err = r.Planner.Submit(r.Ctx, graph, auth.OwnerName(), &start, plan.Origin{Bundle: bundle})
	r.Check(err)
}

// Read gives the store's queries.
func (r *Rig) Read() store.Reader { return r.DB.Read(r.Ctx) }

// Workflow returns the workflow as it is now.
func (r *Rig) Workflow() *store.Workflow {
	r.T.Helper()
	w, err := r.Read().Workflow(r.ID)
	r.Check(err)
	return w
}

var everything = store.Window{Limit: 1 << 20}

// Jobs returns the workflow's jobs in order.
func (r *Rig) Jobs() []store.Job { return r.JobsOf(r.ID) }

// JobsOf is Jobs for any workflow.
func (r *Rig) JobsOf(id int64) []store.Job {
	r.T.Helper()
	jobs, _, err := r.Read().Jobs(store.JobFilter{WorkflowID: id}, everything)
	r.Check(err)
	return jobs
}

// Job returns the job with the name.
func (r *Rig) Job(name string) store.Job {
	r.T.Helper()
	jobs := r.Jobs()
	i := slices.IndexFunc(jobs, func(job store.Job) bool { return job.Name == name })
	if i < 0 {
		r.T.Fatalf("there is no job %s", name)
	}
	return jobs[i]
}

// Needs returns those of the job with the name.
func (r *Rig) Needs(name string) workflow.Needs {
	r.T.Helper()
	needs, err := r.Read().Needs(r.Job(name).ClassID)
	r.Check(err)
	return needs
}

// Attempts returns those of the job with the name, oldest first.
func (r *Rig) Attempts(name string) []store.Attempt {
	r.T.Helper()
	attempts, err := r.Read().AttemptsOfJob(r.Job(name).ID)
	r.Check(err)
	return attempts
}

// Want ends the test unless the job has the status, and its attempts that have ended have the causes.
func (r *Rig) Want(name string, status workflow.Status, causes ...workflow.Cause) {
	r.T.Helper()
	var got []workflow.Cause
	for _, a := range r.Attempts(name) {
		if a.EndedAt > 0 {
			got = append(got, a.Cause)
		}
	}
	if job := r.Job(name); job.Status != status || !slices.Equal(got, causes) {
		r.T.Fatalf("%s is %s after %v, want %s after %v", name, job.Status, got, status, causes)
	}
}

// Events returns the messages of the workflow's events of a type.
func (r *Rig) Events(eventType string) (messages []string) {
	r.T.Helper()
	all, _, err := r.Read().Events(store.EventFilter{WorkflowID: r.ID}, everything)
	r.Check(err)
	for _, event := range all {
		if event.EventType == eventType {
			messages = append(messages, event.Message)
		}
	}
	return messages
}
