package operator

import (
	"context"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Resumer tries to set a workflow going again that has ended or needs triage.
type Resumer func(context.Context, *wire.WorkflowStatus) (resumed bool, err error)

// Watch decides when the following of one workflow ends.
type Watch struct {
	// ThroughTriage waits for pending_failed jobs to be resolved.
	ThroughTriage bool
	// AtStop is tried in order at each stop, until one has resumed the workflow.
	AtStop []Resumer
	// awaitsTriage is set once nothing in AtStop has helped the pending_failed jobs.
	awaitsTriage bool
}

// Wait returns the workflow's status at its next stop, or after the longest wait.
func (w *Watch) Wait(ctx context.Context, api *client.Client, id int64, longest time.Duration) (*wire.WorkflowStatus, error) {
	return api.WaitForWorkflow(ctx, id, client.WaitForWorkflowParams{TimeoutMs: new(longest.Milliseconds()), ThroughTriage: &w.awaitsTriage})
}

// IsDone reports whether following ends with this status, after AtStop has had its turn.
func (w *Watch) IsDone(ctx context.Context, status *wire.WorkflowStatus) (bool, error) {
	if status.Refusal != "" {
		return true, nil
	}
	needsTriage := status.State == wire.StateTriage
	if !status.IsComplete && (!needsTriage || w.awaitsTriage) {
		w.awaitsTriage = needsTriage
		return false, nil
	}
	for _, try := range w.AtStop {
		if resumed, err := try(ctx, status); resumed || err != nil {
			w.awaitsTriage = false
			return false, err
		}
	}
	w.awaitsTriage = needsTriage
	return status.IsComplete || !w.ThroughTriage, nil
}
