package e2e

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

const gatedFlow = `
name: gated
jobs:
  - name: gated
    executor: far
    command: echo $$ >> job.pid; until [ -e go ]; do sleep 0.05; done
  - name: asks
    executor: far
    command: belay status $TORC_WORKFLOW_ID
    depends_on: [gated]
`

func awaitEnd(site *belaytest.Site, pid int) {
	site.T.Helper()
	site.Await("the process has ended", func() bool { _, found := proc.Find(pid); return !found })
}

func TestWorkerFindsItsListenerAgainAfterTheDaemonIsKilled(t *testing.T) {
	t.Parallel()
	for name, options := range map[string]string{"network": "", "container": "container: true"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// Nothing listens at the first address, or at the proxy's.
			site := belaytest.New(t, "BELAY_NETWORK__ADVERTISE=127.0.0.1:1,127.0.0.1", "https_proxy=http://127.0.0.1:1", "http_proxy=http://127.0.0.1:1")
			site.UseFar(options)
			site.Write("flow.yaml", gatedFlow)
			site.Run("submit", "flow.yaml")
			site.AwaitText("job.pid")
			daemon := belaytest.JSON[wire.Daemon](site, "daemon", "status").PID
			if err := syscall.Kill(daemon, syscall.SIGKILL); err != nil {
				t.Fatal(err)
			}
			awaitEnd(site, daemon)
			site.Run("daemon", "status")
			site.Write("go", "")
			site.Run("watch", "1")
			results := belaytest.JSON[[]wire.Result](site, "results", "list", "1", "--all-runs")
			if len(results) != 2 || results[0].ComputeNodeID != results[1].ComputeNodeID {
				t.Errorf("one worker should have run each job once: %+v", results)
			}
		})
	}
}

func TestContainerListenerIsAloneAndWantsAToken(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	site.UseFar("container: true")
	site.Write("flow.yaml", gatedFlow)
	site.Run("submit", "flow.yaml")
	site.AwaitText("job.pid")
	entries, err := os.ReadDir(site.Home().Run("containers"))
	if err != nil || len(entries) != 1 {
		t.Fatalf("the containers' folder holds %v, %v", entries, err)
	}
	api, err := client.New("unix://" + filepath.Join(site.Home().Run("containers"), entries[0].Name()))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := api.Sync(t.Context(), wire.SyncRequest{}); client.StatusCode(err) != 401 {
		t.Errorf("a call with no token got %v", err)
	}
	if log, _ := os.ReadFile(site.Home().Log()); strings.Contains(string(log), "HTTPS") {
		t.Errorf("the HTTPS listener was opened though nothing needed it:\n%s", log)
	}
}

func TestWorkerOfAnAllocationThatWasGivenUpKillsItsJobs(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	site.UseFar("given_up: " + filepath.Join(site.Dir, "given-up"))
	site.Write("flow.yaml", gatedFlow)
	site.Run("submit", "flow.yaml")
	job, err := strconv.Atoi(site.AwaitText("job.pid"))
	if err != nil {
		t.Fatal(err)
	}
	worker := belaytest.JSON[[]wire.Worker](site, "workers", "list")[0].PID
	// It is stopped so that what it hears next is the refusal of its token, and no reply to a waiting call.
	if err := syscall.Kill(worker, syscall.SIGSTOP); err != nil {
		t.Fatal(err)
	}
	site.Run("daemon", "stop")
	site.Write("given-up", "")
	site.Await("the job is lost", func() bool { return strings.Contains(site.Run("results", "list", "1"), "worker_lost") })
	if err := syscall.Kill(worker, syscall.SIGCONT); err != nil {
		t.Fatal(err)
	}
	awaitEnd(site, job)
	awaitEnd(site, worker)
	if left, _ := filepath.Glob(filepath.Join(site.Dir, "output", wire.SpoolFolder, "*")); len(left) > 0 {
		t.Errorf("it left %v, which nobody will read", left)
	}
}
