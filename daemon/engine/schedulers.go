package engine

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"encoding/json"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// slurmPlugin is also the name of its executor that needs no configuration, and Torc's scheduler_type.
const slurmPlugin = config.SlurmPlugin

func (e *Engine) isSlurm(executor string) bool {
	return e.Config().Executors[executor].Plugin(executor) == slurmPlugin
}

// slurmExecutor is the site's default executor if that is a Slurm, and else the built-in one.
func (e *Engine) slurmExecutor() string {
	if name := e.Config().DefaultExecutor; e.isSlurm(name) {
		return name
	}
	return slurmPlugin
}

// ShapeOf is the allocation that one of a workflow's Slurm schedulers describes.
// The account that the workflow was started with beats the scheduler's, and the scheduler's values beat slurm_defaults.
func ShapeOf(w *store.Workflow, s *wire.SlurmScheduler) (store.Shape, error) {
	walltime, err := workflow.ParseWalltime(s.Walltime)
	if err != nil {
		return store.Shape{}, Refuse("Slurm scheduler %q: %w", s.Name, err)
	}
	directives, err := SlurmDefaults(w)
	if err != nil {
		return store.Shape{}, err
	}
	shape := store.Shape{
		SchedulerID: s.ID, Partition: s.Partition, Nodes: max(s.Nodes, 1), Walltime: walltime, Extra: s.Extra, Directives: directives,
		Account: cmp.Or(w.Launch.Account, s.Account, directives["account"]), QOS: cmp.Or(s.QOS, directives["qos"]),
	}
	delete(directives, "account")
	delete(directives, "qos")
	for name, value := range map[string]string{"gres": s.Gres, "mem": s.Mem, "tmp": s.Tmp} {
		if value != "" {
			directives[name] = value
		}
	}
	return shape, nil
}

// SlurmDefaults gives a workflow's slurm_defaults as sbatch's long options. One that takes no value has "".
func SlurmDefaults(w *store.Workflow) (map[string]string, error) {
	defaults, err := workflow.DecodeDocument[map[string]json.RawMessage](w.Documents.SlurmDefaults)
	if err != nil {
		return nil, Refuse("slurm_defaults: %w", err)
	}
	directives := map[string]string{}
	for key, value := range defaults {
		text := string(bytes.TrimSpace(value))
		switch text {
		case "false", "null":
			continue
		case "true":
			text = ""
		default:
			_ = json.Unmarshal(value, &text) // a number stays as it was written
		}
		directives[strings.ReplaceAll(strings.ToLower(key), "_", "-")] = text
	}
	return directives, nil
}

// scheduleNodes carries out a schedule_nodes action.
func (c *change) scheduleNodes(w *store.Workflow, a *store.Action, config wire.ActionConfig) error {
	switch wanted, err := c.hasUseForNodes(w, a); {
	case err != nil:
		return err
	case !wanted:
		return c.note(w.ID, 0, "action_skipped", wire.SeverityInfo, "%s asked for no nodes: its jobs have finished", titleOf(a))
	default:
		return c.requestNodes(w, titleOf(a), config)
	}
}

// requestNodes stores allocations, which the provisioner submits. who names the asker in events.
func (c *change) requestNodes(w *store.Workflow, who string, config wire.ActionConfig) error {
	scheduler, err := c.tx.SchedulerOf(w.ID, config.SchedulerID)
	if err != nil && !store.IsNotFound(err) {
		return err
	}
	var shape store.Shape
	if err == nil {
		shape, err = ShapeOf(w, scheduler)
	}
	if err != nil { // the scheduler was changed after the action was checked, which must not undo the end of a job
		return c.note(w.ID, 0, "action_failed", wire.SeverityWarning, "%s asked for no nodes: %v", who, err)
	}
	shape.WorkerPerNode, shape.MaxParallelJobs = config.WorkerPerNode, config.MaxParallelJobs
	allocations := make([]*store.Allocation, max(config.NumAllocations, 1))
	for i := range allocations {
		allocations[i] = &store.Allocation{
			WorkflowID: w.ID, Executor: w.Launch.Executor, Tag: "belay-" + strings.ToLower(rand.Text()[:12]), Secret: rand.Text(),
			State: store.AllocationRequested, Shape: shape, CreatedAt: c.tx.Now,
		}
	}
	if err := store.Insert(c.tx, allocations...); err != nil {
		return err
	}
	c.topics[events.Demand] = true
	return c.note(w.ID, 0, "nodes_requested", wire.SeverityInfo, "%s asked for %s of scheduler %q",
		who, workflow.Count(len(allocations), "allocation"), scheduler.Name)
}

// hasUseForNodes is false once the jobs that an action's nodes are for have finished, as when a failure canceled them.
func (c *change) hasUseForNodes(w *store.Workflow, a *store.Action) (bool, error) {
	if a.TriggerType == wire.OnJobsReady {
		unfinished, err := c.tx.FirstAwaited(a.ID, 0, true)
		return unfinished != 0, err
	}
	counts, err := c.tx.Counts(w.ID)
	return counts.Unfinished() > 0, err
}

// prefers reports whether the job names the scheduler that the worker's allocation was made from.
func (s *session) prefers(needs workflow.Needs) bool {
	return needs.SchedulerID != 0 && needs.SchedulerID == s.allocation.Shape.SchedulerID
}

// byPreference orders the jobs of the worker's own scheduler before the others.
func (s *session) byPreference(a, b workflow.Needs) int {
	switch {
	case s.prefers(a) == s.prefers(b):
		return 0
	case s.prefers(a):
		return -1
	default:
		return 1
	}
}
