package operator

import (
	"context"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Recovery says how a round of recovery is made.
type Recovery struct {
	wire.RecoverRequest
	// Hook, if set, mends what made the jobs fail, and so implies RetryUnknown. If it fails, nothing is retried.
	Hook func(ctx context.Context, workflowID int64) error
}

// Recover makes one round of recovery. The hook runs only if there is something to retry.
func Recover(ctx context.Context, api *client.Client, id int64, r Recovery) (*wire.Recovered, error) {
	request := r.RecoverRequest
	request.RetryUnknown = request.RetryUnknown || r.Hook != nil
	round := func(request wire.RecoverRequest) (*wire.Recovered, error) {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		defer cancel()
		return api.RecoverWorkflow(ctx, id, request)
	}
	if r.Hook == nil || request.DryRun {
		return round(request)
	}
	call, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	orphans, err := api.SyncWorkflowStatus(call, id, client.SyncWorkflowStatusParams{})
	if err != nil {
		return nil, err
	}
	trial := request
	trial.DryRun = true
	plan, err := round(trial)
	if err == nil && plan.Retried > 0 {
		if err := r.Hook(ctx, id); err != nil {
			return nil, err
		}
		plan, err = round(request)
	}
	if err != nil {
		return nil, err
	}
	plan.DryRun, plan.Orphans = false, *orphans
	return plan, nil
}

// Policy is the recovery policy that goes with these rounds. With replaceBudgets, MaxRetries is also each of its budgets.
func (r Recovery) Policy(replaceBudgets bool) workflow.Recovery {
	policy := workflow.Recovery{Enabled: new(true), MemoryMultiplier: r.MemoryMultiplier, RuntimeMultiplier: r.RuntimeMultiplier}
	if replaceBudgets {
		policy.MaxEscalations, policy.MaxLosses = r.MaxRetries, r.MaxRetries
	}
	return policy
}

// KeepRecovering sets a workflow's policy, recovers what has failed already, and returns the round to make at each stop.
// report gets the plan of every round.
func KeepRecovering(ctx context.Context, api *client.Client, id int64, r Recovery, policy workflow.Recovery, report func(*wire.Recovered)) (Resumer, error) {
	call, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	if _, err := api.UpdateRecoveryPolicy(call, id, policy); err != nil {
		return nil, err
	}
	status, err := api.GetWorkflowStatus(call, id)
	if err != nil {
		return nil, err
	}
	round := func(ctx context.Context, status *wire.WorkflowStatus) (bool, error) {
		if status.IsCanceled || status.IsArchived || status.Jobs(workflow.Failed, workflow.Terminated, workflow.PendingFailed)+status.PendingFailedBelow == 0 {
			return false, nil
		}
		plan, err := Recover(ctx, api, id, r)
		if err != nil {
			return false, err
		}
		report(plan)
		return plan.Retried > 0, nil
	}
	if status.State == wire.StateRunning {
		_, err = round(ctx, status)
	}
	return round, err
}
