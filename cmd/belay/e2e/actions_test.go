package e2e

import (
	"encoding/json"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestActionRoutes(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	site.Write("flow.yaml", "name: routes\njobs: [{name: a, command: 'true'}, {name: b, command: 'true', depends_on: [a]}]")
	id := belaytest.JSON[wire.Submitted](site, "submit", "flow.yaml", "--executor", "none").WorkflowID
	api, ctx := site.Client(), t.Context()
	commands := json.RawMessage(`{"commands": ["true"], "note": "kept"}`)
	add := func(action wire.Action) *wire.Action {
		t.Helper()
		action.Type, action.Config = wire.ActionRunCommands, commands
		added, err := api.CreateWorkflowAction(ctx, id, action)
		if err != nil {
			t.Fatal(err)
		}
		return added
	}
	pending := func(triggers ...string) int {
		t.Helper()
		actions, err := api.GetPendingActions(ctx, id, client.GetPendingActionsParams{TriggerType: &triggers})
		if err != nil {
			t.Fatal(err)
		}
		return len(*actions)
	}

	start, each := add(wire.Action{Trigger: wire.OnWorkflowStart}), add(wire.Action{Trigger: wire.OnWorkerStart, Persistent: true})
	ready := add(wire.Action{Trigger: wire.OnJobsReady, JobIDs: []int64{1, 2, 2}})
	if ready.TriggerCount != 1 || ready.RequiredTriggers != 2 {
		t.Errorf("with one of two jobs ready, the count is %d of %d", ready.TriggerCount, ready.RequiredTriggers)
	}
	if all, some := pending(), pending("on_jobs_ready", "on_worker_start"); all != 2 || some != 1 {
		t.Errorf("%d are pending and %d match the filter, want 2 and 1", all, some)
	}

	for action, want := range map[int64]int32{start.ID: 1, each.ID: 8} {
		var won atomic.Int32
		var claims sync.WaitGroup
		for node := range int64(8) {
			claims.Go(func() {
				if _, err := api.ClaimAction(ctx, id, action, wire.ActionClaim{ComputeNodeID: node + 1}); err == nil {
					won.Add(1)
				} else if client.StatusCode(err) != http.StatusConflict {
					t.Error(err)
				}
			})
		}
		if claims.Wait(); won.Load() != want {
			t.Errorf("%d of 8 claims of action %d won, want %d", won.Load(), action, want)
		}
	}

	changed, err := api.UpdateWorkflowAction(ctx, id, ready.ID, wire.ActionChange{JobIDs: []int64{1}, Config: json.RawMessage(`{"commands": ["date"]}`)})
	if err != nil || string(changed.Config) != `{"commands":["date"],"note":"kept"}` || pending("on_jobs_ready") != 1 {
		t.Errorf("the update gave %+v, %v", changed, err)
	}
	for _, want := range []int{0, http.StatusNotFound} {
		if _, err := api.DeleteWorkflowAction(ctx, id, ready.ID); client.StatusCode(err) != want {
			t.Errorf("the deletion gave %v, want status %d", err, want)
		}
	}

	for name, bad := range map[string]wire.Action{
		"an unknown trigger":  {Trigger: "on_friday", Type: wire.ActionRunCommands, Config: commands},
		"an unknown type":     {Trigger: wire.OnWorkflowStart, Type: "dance", Config: commands},
		"no commands":         {Trigger: wire.OnWorkflowStart, Type: wire.ActionRunCommands, Config: json.RawMessage(`{}`)},
		"no jobs":             {Trigger: wire.OnJobsReady, Type: wire.ActionRunCommands, Config: commands},
		"a foreign job":       {Trigger: wire.OnJobsReady, Type: wire.ActionRunCommands, Config: commands, JobIDs: []int64{99}},
		"a missing scheduler": {Trigger: wire.OnWorkflowStart, Type: wire.ActionScheduleNodes, Config: json.RawMessage(`{"scheduler_id": 9}`)},
	} {
		if _, err := api.CreateWorkflowAction(ctx, id, bad); client.StatusCode(err) != http.StatusUnprocessableEntity {
			t.Errorf("an action with %s gave %v", name, err)
		}
	}

	add(wire.Action{Trigger: wire.OnJobsReady, JobIDs: []int64{2}, IsRecovery: true})
	if _, err := api.InitializeJobs(ctx, id, client.InitializeJobsParams{}); err != nil {
		t.Fatal(err)
	}
	if left, err := api.GetWorkflowActions(ctx, id); err != nil || len(*left) != 2 || pending("on_workflow_start") != 1 {
		t.Errorf("after initializing, the actions are %+v (%v); want the two that no recovery added, both armed", left, err)
	}
}
