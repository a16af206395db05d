package e2e

import (
	"crypto/rand"
	"os"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// The test is the worker, since a real one cannot be made to miss a reply.
func TestJobThatNeverReachedAWorkerThatHasLeftIsReadyAgain(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	site.Write("flow.yaml", `{name: two, jobs: [{name: ran, command: "true"}, {name: missed, command: "true"}]}`)
	site.Run("submit", "flow.yaml", "--executor", "none")
	key, capacity := wire.SpoolKey{WorkerKey: rand.Text()}, workflow.Resources{CPUs: 2, Memory: 10 * workflow.MiB}
	reply, err := site.Client().Sync(t.Context(), wire.SyncRequest{
		WorkerKey: key.WorkerKey, Seq: 1, Hello: &wire.Hello{Capacity: capacity, Nodes: 1}, Free: capacity, MaxJobs: 2,
	})
	if err != nil || len(reply.Start) != 2 {
		t.Fatalf("got %+v, %v", reply, err)
	}
	site.Run("daemon", "stop")

	path := key.Path(reply.Contexts[0].OutputDir, 1)
	text, err := key.Seal(wire.Spool{WorkflowID: 1, Final: true, Ended: []wire.Report{{Key: reply.Start[0].Key, Cause: workflow.CauseOK}}})
	if err != nil || os.MkdirAll(filepath.Dir(path), 0o700) != nil || os.WriteFile(path, text, 0o600) != nil {
		t.Fatal("cannot write the spool", err)
	}
	site.Await("the worker is known to have left", func() bool { return !belaytest.JSON[[]wire.Worker](site, "workers", "list")[0].IsActive })
	site.Run("worker", "1")
	results := belaytest.JSON[[]wire.Result](site, "results", "list", "1", "--all-runs")
	if len(results) != 2 || results[0].ComputeNodeID != reply.WorkerID || results[1].Cause != workflow.CauseOK || results[1].AttemptID != 1 {
		t.Errorf("each job should have completed at its first attempt, one on each worker: %+v", results)
	}
}
