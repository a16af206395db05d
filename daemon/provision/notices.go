package provision

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Notices says why a workflow's jobs wait, in the schedulers' own words. The refusal
// is the one of them, if any, that leaves the workflow nothing to do until its user acts.
func (p *Provisioner) Notices(ctx context.Context, w *store.Workflow, counts store.Counts) (notices []string, refusal string, err error) {
	if !w.Active() {
		return nil, "", nil
	}
	read := p.DB.Read(ctx)
	ready, err := read.Classes(w.ID, workflow.Ready)
	if err != nil {
		return nil, "", err
	}
	live, err := read.LiveAllocationsOfWorkflow(w.ID)
	if err != nil {
		return nil, "", err
	}
	pauses, err := read.Pauses()
	if err != nil {
		return nil, "", err
	}
	// hasReady has a key for each executor that the workflow depends on.
	hasReady := map[string]bool{}
	canGoOn := counts.Moving() > counts[workflow.Ready]
	for _, a := range live {
		hasReady[a.Executor], canGoOn = false, canGoOn || (a.ReleasedAt == 0 && a.State != store.AllocationRequested)
	}
	for _, class := range ready {
		name := p.Catalog.serving(w, class.Needs.Placement)
		if hasReady[name] = true; name == "" && class.Needs.Executor == "" && wantedBy(w.Launch, class.Needs.Placement) != "" {
			for _, other := range p.Catalog.candidates() { // one that does not answer may have the tags
				if p.Catalog.isSetUp(other) {
					hasReady[other] = true
				}
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(hasReady)) {
		pause := findPause(pauses, name, w.ID)
		if hasReady[name] && pause != nil && pause.IsRefusal {
			refusal = describePause(*pause)
		} else if hasReady[name] {
			canGoOn = true
		}
		if name != "" {
			notices = append(notices, p.loopOf(name).notices(w.ID, pause, hasReady[name])...)
		}
	}
	all, err := read.LiveAllocations()
	for _, a := range all { // a pooled worker may have its jobs too
		if _, isTold := hasReady[a.Executor]; a.WorkflowID == 0 && !isTold {
			hasReady[a.Executor], notices = false, append(notices, p.loopOf(a.Executor).notices(w.ID, nil, false)...)
		}
	}
	if canGoOn {
		refusal = ""
	}
	return slices.Concat(notices, waitingReasons(live)), refusal, err
}

func (l *loop) notices(workflowID int64, pause *store.Pause, hasReady bool) (notices []string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if pause != nil {
		notices = append(notices, describePause(*pause))
	} else if l.submitProblem != "" && hasReady {
		notices = append(notices, fmt.Sprintf("executor %s is backing off, and will try again: %s", l.name, l.submitProblem))
	} else if problem := l.folderProblems[workflowID]; problem != "" && hasReady {
		notices = append(notices, problem)
	} else if l.crowdedOut[workflowID] && hasReady {
		notices = append(notices, fmt.Sprintf("other workflows hold all the allocations that executor %s may have; see max_allocations", l.name))
	}
	if hasReady {
		notices = append(notices, l.misfitNotices(workflowID)...)
	}
	if l.pollProblem != "" {
		notices = append(notices, fmt.Sprintf("executor %s cannot reach its scheduler, so its allocations are taken to be as they were: %s", l.name, l.pollProblem))
	}
	return notices
}

func describePause(p store.Pause) string {
	if p.WorkflowID == 0 {
		return fmt.Sprintf("executor %s is paused: %s. Fix that, then run `belay executors resume %[1]s`.", p.Executor, p.Reason)
	}
	return fmt.Sprintf("executor %s refuses it, and is paused for this workflow: %s. Run `belay run %d` with other options, or fix the cause and run `belay executors resume %[1]s`.",
		p.Executor, p.Reason, p.WorkflowID)
}

// waitingReasons gives a line for each reason that allocations are queued or suspended for.
func waitingReasons(live []store.Allocation) []string {
	lines := map[string]bool{}
	for _, a := range live {
		if a.ReleasedAt == 0 && (a.State == store.AllocationSuspended || (a.State == store.AllocationPending && a.Reason != "")) {
			lines[fmt.Sprintf("%s allocations are %s in partition %s: %s", a.Executor, a.State, cmp.Or(a.Shape.Partition, "(default)"), cmp.Or(a.Reason, "no reason is given"))] = true
		}
	}
	return slices.Sorted(maps.Keys(lines))
}

// Executors lists every executor and how it stands. It starts no plugin.
func (p *Provisioner) Executors(ctx context.Context) ([]wire.Executor, error) {
	read := p.DB.Read(ctx)
	pauses, err := read.Pauses()
	if err != nil {
		return nil, err
	}
	var all []wire.Executor
	for _, name := range p.Catalog.host.Names() {
		live, err := read.LiveAllocationsOfExecutor(name)
		if err != nil {
			return nil, err
		}
		e := wire.Executor{Name: name, Plugin: p.Catalog.plugin(name), State: wire.ExecutorReady}
		e.Pending = count(live, func(a store.Allocation) bool { return a.StartedAt == 0 })
		e.Running = len(live) - e.Pending
		l := p.loopOf(name)
		l.locked(func() {
			if l.pollProblem != "" && len(live) > 0 {
				e.State, e.Reason = wire.ExecutorUnreachable, l.pollProblem
			} else if l.submitProblem != "" {
				e.State, e.Reason = wire.ExecutorBackingOff, l.submitProblem
			}
		})
		for _, pause := range slices.Backward(pauses) { // one for all workflows has the last word
			if pause.Executor != name {
				continue
			}
			if e.State, e.Reason = wire.ExecutorPaused, pause.Reason; pause.WorkflowID != 0 {
				e.PausedWorkflows = append(e.PausedWorkflows, pause.WorkflowID)
			}
		}
		all = append(all, e)
	}
	return all, nil
}
