package plugins

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/launch"
)

const (
	firstBackoff = 250 * time.Millisecond
	maxBackoff   = 30 * time.Second
	// A plugin that has run for stableAfter starts again from firstBackoff.
	stableAfter = 5 * time.Minute
	// idleAfter is how long an unused plugin is kept.
	idleAfter = 10 * time.Minute
	// maxOutputLines is the most that one run of a plugin may log in a minute.
	maxOutputLines = 100
)

// process is an sdk.Executor that starts its plugin whenever a call finds none running.
type process struct {
	host   *Host
	source source
	log    *slog.Logger

	mu      sync.Mutex
	current *run
	calls   int
	idle    *time.Timer
	retired bool

	// streak counts the failures since the plugin was last stable.
	failures, streak int
	lastFailure      error
	retryAt          time.Time
}

// run is one life of a plugin.
type run struct {
	// started is closed once plugin or err is set, and ended once err is.
	started, ended chan struct{}
	plugin         *launch.Plugin
	err            error
	// stop ends the run. A cause, if given, explains it better than its exit code.
	stop context.CancelCauseFunc
}

func newProcess(h *Host, s source) *process {
	return &process{host: h, source: s, log: h.Log.With("executor", s.name)}
}

// acquire returns the current run, which may still be starting. Each success needs a release.
func (p *process) acquire() (*run, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current == nil {
		if p.retired {
			return nil, sdk.TryLater(errors.New("the plugin is being replaced"))
		}
		if p.host.now().Before(p.retryAt) {
			return nil, p.lastFailure
		}
		ctx, stop := context.WithCancelCause(context.Background())
		r := &run{started: make(chan struct{}), ended: make(chan struct{}), stop: stop}
		if !p.host.spawn(func() { p.live(ctx, r) }) {
			stop(nil)
			return nil, errClosed
		}
		p.current = r
	}
	if p.calls++; p.idle != nil {
		p.idle.Stop()
	}
	return p.current, nil
}

func (p *process) release() {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch p.calls--; {
	case p.calls > 0 || p.current == nil:
	case p.retired:
		p.stopLocked()
	default:
		p.idle = time.AfterFunc(idleAfter, p.stopIfIdle)
	}
}

// retire lets the calls in progress finish, since cutting a submit short would leave its outcome unknown.
func (p *process) retire() {
	p.mu.Lock()
	p.retired = true
	p.mu.Unlock()
	p.stopIfIdle()
}

func (p *process) stopIfIdle() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.calls == 0 {
		p.stopLocked()
	}
}

func (p *process) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stopLocked()
}

func (p *process) stopLocked() {
	if p.idle != nil {
		p.idle.Stop()
	}
	if p.current != nil {
		p.current.stop(nil)
		p.current = nil
	}
}

// live starts the plugin and sees it to its end.
func (p *process) live(ctx context.Context, r *run) {
	defer r.stop(nil)
	defer close(r.ended)
	began := p.host.now()
	options, err := p.host.admit(p.source)
	if err == nil {
		options.OnOutput = p.outputLogger()
		r.plugin, err = launch.Start(ctx, options)
	}
	if err != nil {
		p.end(r, err, began)
		close(r.started)
		return
	}
	close(r.started)
	p.log.Debug("plugin started", "pid", r.plugin.PID())
	defer context.AfterFunc(ctx, r.plugin.Stop)()
	err = r.plugin.Wait()
	if cause := context.Cause(ctx); cause != nil && !errors.Is(cause, context.Canceled) {
		err = r.plugin.WithOutput(cause)
	}
	p.end(r, err, began)
}

// end records why a run is over, and sets the backoff unless it was stopped on purpose.
func (p *process) end(r *run, err error, began time.Time) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if r.err = err; p.current != r {
		return
	}
	now := p.host.now()
	if now.Sub(began) >= stableAfter {
		p.streak = 0
	}
	wait := min(firstBackoff<<min(p.streak, 16), maxBackoff)
	p.current, p.failures, p.streak, p.retryAt = nil, p.failures+1, p.streak+1, now.Add(wait)
	if p.lastFailure = err; !errors.Is(err, sdk.ErrNever) {
		p.lastFailure = sdk.TryLater(fmt.Errorf("%w (the restart waits %s)", err, wait))
	}
	p.log.Warn("plugin failed", "error", err, "backoff", wait)
}

// outputLogger keeps a plugin that prints without end from filling the daemon's log.
func (p *process) outputLogger() func(string) {
	var since time.Time
	var lines int
	return func(line string) {
		if now := p.host.now(); now.Sub(since) >= time.Minute {
			since, lines = now, 0
		}
		if lines++; lines <= maxOutputLines {
			p.log.Info("plugin output", "line", line)
		}
	}
}
