package sweeper_test

import (
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/plan"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestAJobWaitsForAClientUntilThatIsSilent(t *testing.T) {
	r := rigWith(t, oneJob)
	edit := func(do func(*records.Editor) error) { r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", do)) }
	nodes := []wire.ComputeNode{{Hostname: "n1", IsActive: new(true)}}
	edit(func(e *records.Editor) error { return records.InsertNode(e, nodes) })
	wantClaimed := func(want int, nodeID int64, when string) {
		t.Helper()
		var ids []int64
		edit(func(e *records.Editor) (err error) {
			ids, _, err = e.Claim(records.Claim{Limit: 1, NodeID: nodeID, RunID: 1})
			return err
		})
		if len(ids) != want {
			t.Fatalf("%s, a claim gives %v", when, ids)
		}
	}
	wantClaimed(1, nodes[0].ID, "at first")
	r.Pass(time.Hour)
	_, _, err := r.Planner.ResetJobs(r.Ctx, r.ID, plan.Reset{Force: true, By: "ada"})
	r.Check(err)
	r.Check(r.Planner.Start(r.Ctx, r.ID, wire.Start{}))
	for range 3 {
		r.Pass(timeout - time.Second)
		wantClaimed(0, nodes[0].ID, "while the client calls")
	}
	r.Skip(time.Hour)
	r.Restart()
	r.Pass(timeout - time.Second)
	wantClaimed(0, 0, "soon after a restart")
	r.Pass(time.Second)
	wantClaimed(1, 0, "once the client is silent")
	if job := r.Job("a"); job.Status != workflow.Pending || len(r.Events("worker_silent")) != 1 {
		t.Errorf("it is %s, after the events %q", job.Status, r.Events("worker_silent"))
	}
}
