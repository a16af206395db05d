package worker

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// maxScopes is how many workflows a worker remembers before it forgets those without running jobs.
const maxScopes = 16

// With staggered_start each node begins a step after the one before, and the steps wrap around.
const staggerStep, staggerSteps = 50 * time.Millisecond, 200

// scope is a workflow that the worker serves: the context of its jobs, and what runs beside them.
// The zero scope is that of one which the daemon has not described.
type scope struct {
	*job.Context
	proxy *proxy
	// stopSeries is nil unless the node is recorded.
	stopSeries func()
}

func (w *worker) learn(ctx context.Context, c wire.Context) {
	s, setup := w.workflows[c.WorkflowID], job.Setup{}
	isNew := s.proxy == nil
	if isNew {
		s.proxy, setup.Err = w.startProxy(ctx, c.WorkflowID)
		if workflow.Or(c.Execution.StaggeredStart, true) {
			setup.NotBefore = time.Now().Add(time.Duration(w.Place.Rank%staggerSteps) * staggerStep)
		}
	}
	if s.proxy != nil {
		setup.APIURL = s.proxy.url
	}
	old := s.Context
	if s.Context = w.runner.NewContext(c, setup); old != nil {
		s.InheritSets(old, func(id int64) bool {
			return slices.ContainsFunc(w.waiting, func(l *lease) bool { return slices.Contains(l.InputSets, id) })
		})
	}
	if isNew && setup.Err == nil {
		s.stopSeries = w.runner.RecordNode(ctx, s.Context, fmt.Sprintf("%s_%d", cmp.Or(w.Place.Node, w.Hello.Hostname), w.id))
	}
	for _, message := range s.As.Unmet {
		w.unmet = append(w.unmet, wire.Unmet{WorkflowID: c.WorkflowID, Message: message})
	}
	w.workflows[c.WorkflowID] = s
	w.adopt(c.Settings)
	w.planEnd()
}

func (w *worker) forgetUnused() {
	if len(w.workflows) <= maxScopes || len(w.scripts) > 0 {
		return
	}
	used := map[int64]bool{}
	for _, a := range w.running {
		used[a.WorkflowID] = true
	}
	for _, l := range w.waiting {
		used[l.WorkflowID] = true
	}
	for id, s := range w.workflows {
		if !used[id] {
			s.close()
			delete(w.workflows, id)
		}
	}
}

func (s scope) close() {
	if s.stopSeries != nil {
		s.stopSeries()
	}
	if s.proxy != nil {
		_ = s.proxy.server.Close() // nothing is left to call it
	}
}
