// Package hostscript runs commands on the daemon's own host: hooks, and actions that no worker is there for. Start at runner.go.
//
// A host script is stored in the transaction that calls for it. Its process outlives the daemon,
// and the next daemon waits for it, so it runs again only if it died without a result.
package hostscript

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

const (
	// maxRunning keeps the end of many workflows at once from swamping a login node.
	maxRunning = 16
	retryPause = time.Second
	// startLimit is how long a script is tried that cannot be started for now. Meanwhile it holds up its workflow's next.
	startLimit = 10 * time.Minute
)

var errWithdrawn = errors.New("it was taken back")

// Engine records how a host script ended.
type Engine interface {
	EndHostScript(ctx context.Context, script store.HostScript, failure error) error
}

// Runner runs the stored host scripts, those of one workflow in order.
type Runner struct {
	DB     *store.DB
	Engine Engine
	Hub    *events.Hub
	Home   config.Home
	// APIURL is what commands get as TORC_API_URL.
	APIURL string
	// Binary is the path of belay.
	Binary string
	// IsHeld, if set, tells of a workflow whose recovery scripts must wait, as its jobs do.
	IsHeld func(workflowID int64) bool
	Clock  func() time.Time
	Log    *slog.Logger

	mu sync.Mutex
	// running is by workflow. Only Run writes it.
	running  map[int64]task
	hasBegun chan struct{}
}

// task sees one script through.
type task struct {
	id       int64
	withdraw context.CancelCauseFunc
	ended    chan struct{}
}

// Run works until ctx ends. Commands that are running then run on.
func (r *Runner) Run(ctx context.Context) {
	changed, unsubscribe := r.Hub.Subscribe(events.HostScripts)
	defer unsubscribe()
	var tasks sync.WaitGroup
	defer tasks.Wait()
	done := make(chan int64, maxRunning)
	for isFirst := true; ; isFirst = false {
		var again <-chan time.Time
		r.mu.Lock()
		if err := r.follow(ctx, &tasks, done); err != nil {
			again = time.After(retryPause)
		}
		r.mu.Unlock()
		if isFirst { // again, since the command that started the daemon may have taken one back before follow saw it
			if err := r.StopStrays(ctx); err != nil && ctx.Err() == nil {
				r.Log.Error("cannot look for scripts that were taken back", "error", err)
			}
			close(r.begun())
		}
		select {
		case <-ctx.Done():
			return
		case workflowID := <-done:
			r.mu.Lock()
			r.running[workflowID].withdraw(nil)
			delete(r.running, workflowID)
			r.mu.Unlock()
		case <-changed:
		case <-again:
		}
	}
}

// follow stops the scripts that have been taken back, and starts the next of each workflow that has none running.
func (r *Runner) follow(ctx context.Context, tasks *sync.WaitGroup, done chan<- int64) error {
	scripts, err := r.DB.Read(ctx).NextHostScripts()
	if err != nil {
		return err
	}
	if r.running == nil {
		r.running = map[int64]task{}
	}
	for _, t := range r.running {
		if !slices.ContainsFunc(scripts, func(e store.HostScript) bool { return e.ID == t.id }) {
			t.withdraw(errWithdrawn)
		}
	}
	for _, e := range scripts {
		if e.JobID != 0 && r.IsHeld != nil && r.IsHeld(e.WorkflowID) {
			continue
		}
		if _, isBusy := r.running[e.WorkflowID]; !isBusy && len(r.running) < maxRunning {
			own, withdraw := context.WithCancelCause(ctx)
			t := task{e.ID, withdraw, make(chan struct{})}
			r.running[e.WorkflowID] = t
			tasks.Go(func() {
				r.see(own, e)
				close(t.ended)
				done <- e.WorkflowID
			})
		}
	}
	return nil
}

// see sees a host script through. One whose end could not be stored is taken up again after a pause.
func (r *Runner) see(ctx context.Context, e store.HostScript) {
	err := r.run(ctx, e)
	if errors.Is(context.Cause(ctx), errWithdrawn) && err != nil { // it had not got as far as to look for its process
		r.stop(e.ID)
	}
	if err != nil && ctx.Err() == nil {
		r.Log.Error("cannot run a hook or an action", "workflow", e.WorkflowID, "script", e.Title, "error", err)
		select {
		case <-ctx.Done():
		case <-time.After(retryPause):
		}
	}
}

func (r *Runner) run(ctx context.Context, e store.HostScript) error {
	w, err := r.DB.Read(ctx).Workflow(e.WorkflowID)
	if err != nil {
		return err
	}
	p := &process{Chore: e.Body, input: e.Input, workflowDir: w.Launch.Dir, stem: r.stem(e.ID)}
	p.binary, p.startedAt = r.Binary, e.StartedAt
	if p.env, p.as = r.environment(w, e), new(inherit.Plan); e.Body.Dir != "" {
		if p.as = inherit.For(w.Launch.Submitter, inherit.Daemon); w.Launch.Submitter != nil && inherit.IsHere(w.Launch.Submitter) {
			p.folder = w.Launch.Submitter.Folder
		}
	}
	// Without a folder it is the site's hook for a workflow whose paths are not to be trusted.
	p.Dir, p.LogPath = cmp.Or(p.Dir, string(r.Home)), cmp.Or(p.LogPath, r.Home.Path("hooks.log"))
	e.Body = p.Chore

	var failure error
	if e.StartedAt == 0 || !p.adopt() {
		if failure, err = r.start(ctx, &e, p); err != nil {
			return err
		}
	}
	if failure == nil {
		limited := ctx
		if p.Timeout > 0 {
			var cancel context.CancelFunc
			limited, cancel = context.WithTimeout(ctx, time.UnixMilli(e.StartedAt).Add(p.Timeout.Std()).Sub(r.Clock()))
			defer cancel()
		}
		switch failure = p.wait(limited); {
		case errors.Is(context.Cause(ctx), errWithdrawn):
			p.kill()
			return p.clean()
		case ctx.Err() != nil:
			return nil
		case errors.Is(failure, context.DeadlineExceeded):
			p.kill()
			failure = fmt.Errorf("it ran for its limit of %s", p.Timeout.Human())
		}
	}
	if err := r.Engine.EndHostScript(ctx, e, failure); err != nil {
		return err
	}
	return p.clean()
}

// environment is that of the workflow's jobs, or the daemon's for a host script that does not run in the workflow's folder.
func (r *Runner) environment(w *store.Workflow, e store.HostScript) []string {
	env := os.Environ()
	if e.Body.Dir != "" {
		if env = spawn.WithoutStarters(env); w.Environment != nil {
			env = slices.Clone(w.Environment)
		}
		for name, value := range w.Settings.Env {
			env = append(env, name+"="+value)
		}
		env = append(env, "PWD="+e.Body.Dir, "TORC_OUTPUT_DIR="+w.OutputDir(), "TORC_WORKFLOW_SUBMISSION_DIR="+w.Launch.Dir)
	}
	// If a job submitted the workflow, this would have the script taken for that job's, and killed with its worker.
	env = slices.DeleteFunc(env, func(pair string) bool { return strings.HasPrefix(pair, wire.EnvAllocation+"=") })
	env = append(env, "TORC_WORKFLOW_ID="+strconv.FormatInt(w.ID, 10), "TORC_RUN_ID="+strconv.Itoa(w.RunID), "TORC_API_URL="+r.APIURL)
	for name, value := range e.Body.Env {
		env = append(env, name+"="+value)
	}
	return env
}

// start keeps trying while the cause may pass, such as a full quota. The script's time limit counts from the try that works.
func (r *Runner) start(ctx context.Context, e *store.HostScript, p *process) (failure, err error) {
	for waited := time.Duration(0); ; waited += retryPause {
		err := r.DB.Write(ctx, func(tx *store.Tx) error {
			e.StartedAt = tx.Now
			return store.Update(tx, e, "started_at")
		})
		if err != nil {
			return nil, err
		}
		p.startedAt = e.StartedAt
		if failure = p.start(); failure == nil || waited >= startLimit || (waited >= spawn.GoneLimit && !spawn.MayPass(failure)) {
			return failure, nil
		}
		if waited == 0 {
			r.Log.Warn("cannot start a hook or an action; trying again", "workflow", e.WorkflowID, "script", e.Title, "error", failure)
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(retryPause):
		}
	}
}
