package engine

import (
	"cmp"
	"context"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Policy is the recovery policy of a workflow's jobs that have none of their own.
func (e *Engine) Policy(w *store.Workflow) workflow.Recovery {
	return w.Launch.Recovery.Over(w.Settings.Recovery.Over(e.Config().Recovery.Recovery))
}

// policy is the one in force for a job, with its ceilings lowered to what is on offer.
func (c *change) policy(w *store.Workflow, own *workflow.Recovery, needs workflow.Needs) (workflow.Recovery, error) {
	policy := own.Over(c.Policy(w))
	memory, runtime := c.Executors.Ceiling(w.Launch, needs)
	var err error
	if w.Launch.Executor == workflow.ExecutorNone {
		memory, err = c.tx.LargestWorker(w)
	}
	policy.MaxMemory = min(cmp.Or(policy.MaxMemory, memory), cmp.Or(memory, policy.MaxMemory))
	policy.MaxRuntime = min(cmp.Or(policy.MaxRuntime, runtime), cmp.Or(runtime, policy.MaxRuntime))
	return policy, err
}

// SetPolicy puts the fields that are set over a workflow's recovery policy, and returns the result.
func (e *Engine) SetPolicy(ctx context.Context, id int64, fields workflow.Recovery, by string) (policy workflow.Recovery, err error) {
	if err := checkPolicy(&fields); err != nil {
		return policy, err
	}
	err = e.write(ctx, func(c *change) error {
		w, err := c.workflow(id)
		if err != nil {
			return err
		}
		w.Launch.Recovery = new(fields.Over(workflow.Or(w.Launch.Recovery, workflow.Recovery{})))
		if err := store.Update(c.tx, w, "launch"); err != nil {
			return err
		}
		state := "off"
		if policy = c.Policy(w); *policy.Enabled {
			state = "on"
		}
		return c.note(id, 0, "policy_changed", wire.SeverityInfo, "%s set the recovery policy, which is %s", by, state)
	})
	return policy, err
}

func checkPolicy(r *workflow.Recovery) error {
	for _, multiplier := range []float64{r.MemoryMultiplier, r.RuntimeMultiplier} {
		if multiplier != 0 && multiplier <= 1 {
			return Refuse("a multiplier of %v would raise nothing; give one above 1", multiplier)
		}
	}
	if workflow.Or(r.MaxEscalations, 0) < 0 || workflow.Or(r.MaxLosses, 0) < 0 {
		return Refuse("max_escalations and max_losses cannot be below 0")
	}
	return nil
}
