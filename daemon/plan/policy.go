package plan

import (
	"context"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// SetPolicy puts the fields that are set over a workflow's recovery policy, and returns the result.
func (p *Planner) SetPolicy(ctx context.Context, id int64, fields workflow.Recovery, by string) (policy workflow.Recovery, err error) {
	if err := checkPolicy(&fields); err != nil {
		return policy, err
	}
	err = p.Write(ctx, func(c *engine.Change) error {
		w, err := c.Workflow(id)
		if err != nil {
			return err
		}
		w.Launch.Recovery = new(fields.Over(workflow.Or(w.Launch.Recovery, workflow.Recovery{})))
		if err := store.Update(c.Tx, w, "launch"); err != nil {
			return err
		}
		state := "off"
		if policy = c.Policy(w); *policy.Enabled {
			state = "on"
		}
		return c.Note(id, 0, "policy_changed", wire.SeverityInfo, "%s set the recovery policy, which is %s", by, state)
	})
	return policy, err
}

func checkPolicy(r *workflow.Recovery) error {
	for _, multiplier := range []float64{r.MemoryMultiplier, r.RuntimeMultiplier} {
		if multiplier != 0 && multiplier <= 1 {
			return engine.Refuse("a multiplier of %v would raise nothing; give one above 1", multiplier)
		}
	}
	if workflow.Or(r.MaxEscalations, 0) < 0 || workflow.Or(r.MaxLosses, 0) < 0 {
		return engine.Refuse("max_escalations and max_losses cannot be below 0")
	}
	return nil
}
