package worker

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// maxScopes is how many workflows a worker remembers before it forgets those without running jobs.
const maxScopes = 16

// With staggered_start each node begins a step after the one before, and the steps wrap around.
const staggerStep, staggerSteps = 50 * time.Millisecond, 200

// scope is what all of a workflow's jobs share on this worker. It never changes once it is made.
type scope struct {
	wire.Context
	env   []string
	proxy *proxy
	place site.Place
	// signal and lead are the notice that its jobs get.
	signal    syscall.Signal
	lead      time.Duration
	notBefore time.Time
	// stopSeries is nil unless the node is recorded.
	stopSeries func()
	// err, if set, keeps every job from starting.
	err error
}

func (w *worker) learn(ctx context.Context, c wire.Context) {
	s := &scope{Context: c, place: w.Place}
	if old := w.workflows[c.WorkflowID]; old != nil && old.proxy != nil {
		s.proxy, s.stopSeries = old.proxy, old.stopSeries
	} else {
		s.proxy, s.err = w.startProxy(ctx, c.WorkflowID)
		if workflow.Or(c.Execution.StaggeredStart, true) {
			s.notBefore = time.Now().Add(time.Duration(w.Place.Rank%staggerSteps) * staggerStep)
		}
		if s.err == nil {
			s.stopSeries = w.recordNode(ctx, s)
		}
	}
	notice := c.Execution.Notice(c.Settings, w.Place.Walltime)
	signal, err := parseSignal(notice.Signal)
	s.signal, s.lead, s.err = signal, notice.Lead, errors.Join(s.err, err)
	s.env = slices.Concat(w.Place.Environment(c.Environment, os.Environ()), pairs(c.Settings.Env), []string{
		"PWD=" + c.Dir,
		"TORC_WORKFLOW_ID=" + strconv.FormatInt(c.WorkflowID, 10),
		"TORC_OUTPUT_DIR=" + c.OutputDir,
		"TORC_WORKFLOW_SUBMISSION_DIR=" + c.Dir,
	}, site.LauncherVariables(c.Execution))
	if s.proxy != nil {
		s.env = append(s.env, "TORC_API_URL="+s.proxy.url)
	}
	ofAttempts := workflow.AttemptRef{}.Variables("")
	s.env = slices.DeleteFunc(overlay(nil, s.env), func(pair string) bool {
		_, isSet := ofAttempts[nameOf(pair)]
		return isSet || nameOf(pair) == meter.MarkerVariable
	})
	w.workflows[c.WorkflowID] = s
	w.adopt(c.Settings)
	w.planEnd()
}

func (w *worker) forgetUnused() {
	if len(w.workflows) <= maxScopes || len(w.chores) > 0 {
		return
	}
	used := map[int64]bool{}
	for _, a := range w.running {
		used[a.WorkflowID] = true
	}
	for id, s := range w.workflows {
		if !used[id] {
			s.close()
			delete(w.workflows, id)
		}
	}
}

func (s *scope) close() {
	if s.stopSeries != nil {
		s.stopSeries()
	}
	if s.proxy != nil {
		_ = s.proxy.server.Close() // nothing is left to call it
	}
}

// problem says why nothing of the workflow can start here.
func (s *scope) problem() error {
	if s == nil {
		return errors.New("the daemon did not send the workflow's context")
	}
	return s.err
}

// awaitTurn keeps the workers of many nodes from starting their first jobs at the same instant.
func (s *scope) awaitTurn(ctx context.Context) {
	if s != nil && time.Now().Before(s.notBefore) {
		select {
		case <-ctx.Done():
		case <-time.After(time.Until(s.notBefore)):
		}
	}
}
