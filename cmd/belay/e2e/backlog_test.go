package e2e

import (
	"fmt"
	"sync"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestTheNextDaemonFinishesALargeChange(t *testing.T) {
	t.Parallel()
	const jobs = 30_000
	site, ctx := belaytest.New(t), t.Context()
	site.Write("flow.yaml", fmt.Sprintf(`{name: fan, jobs: [{name: root, command: x}, {name: "j{i}", command: x, depends_on: [root], parameters: {i: "2:%d"}}]}`, jobs))
	site.Run("submit", "flow.yaml", "--executor", "none")
	api := site.Client()
	status := func() *wire.WorkflowStatus {
		status, err := api.GetWorkflowStatus(ctx, 1)
		if err != nil {
			t.Fatal(err)
		}
		return status
	}
	seenHalfWay := 0
	for _, each := range []struct {
		change func()
		status workflow.Status
		jobs   int
	}{ // the answers are lost with the daemon
		{func() { _, _ = api.CancelWorkflow(ctx, 1) }, workflow.Canceled, jobs},
		{func() { _, _ = api.ResetJobStatus(ctx, 1, client.ResetJobStatusParams{}, wire.ResetRequest{}) }, workflow.Uninitialized, jobs},
		{func() {
			_, _ = api.ReinitializeWorkflow(ctx, 1, client.ReinitializeWorkflowParams{}, wire.FileStats{Files: []wire.FileStat{}})
		}, workflow.Blocked, jobs - 1},
	} {
		pid := belaytest.JSON[wire.Daemon](site, "daemon", "status").PID
		var call sync.WaitGroup
		call.Go(each.change)
		var moved int
		site.Await("the change has begun", func() bool {
			for range 100 { // a pause might miss all of it
				if moved = status().Jobs(each.status); moved > 0 {
					break
				}
			}
			return moved > 0
		})
		if err := syscall.Kill(pid, syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		if call.Wait(); moved < each.jobs {
			seenHalfWay++
		}
		site.Await("the daemon is gone", func() bool { return syscall.Kill(pid, 0) != nil })
		api = site.Client()
		site.Await(fmt.Sprint("all jobs are ", each.status), func() bool {
			now := status()
			return now.Jobs(each.status) == each.jobs && now.IsComplete == now.IsCanceled
		})
	}
	if seenHalfWay == 0 {
		t.Error("each change was one transaction")
	}
}
