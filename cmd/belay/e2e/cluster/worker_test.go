//go:build cluster

package cluster

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// batchWorker is a workflow whose workers run in a batch job that the test submits itself.
type batchWorker struct {
	*belaytest.Site
	job string
}

// holdScript takes some MiB of memory, and holds them until a command has ended.
const holdScript = `#!/usr/bin/perl
$x = "x"; $x x= shift() << 20; exit(system(@ARGV) != 0);
`

func startBatchWorker(t *testing.T, flow, script string, options ...string) *batchWorker {
	t.Helper()
	b := &batchWorker{Site: belaytest.New(t)}
	b.Write("flow.yaml", "name: batch\n"+flow)
	b.Write("hold", holdScript)
	b.Run("submit", "flow.yaml", "--executor", "none")
	b.job = b.command("sbatch", append(options, "--parsable", "--output=worker.log", "--wrap="+script)...)
	t.Cleanup(func() {
		b.command("scancel", b.job)
		b.awaitExit()
		if log, _ := os.ReadFile(filepath.Join(b.Dir, "worker.log")); t.Failed() {
			t.Logf("worker.log:\n%s", log)
		}
	})
	return b
}

func (b *batchWorker) command(name string, args ...string) string {
	b.T.Helper()
	cmd := exec.Command(name, args...)
	cmd.Dir, cmd.Env = b.Dir, b.Env
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.T.Fatalf("%s %q: %v\n%s", name, args, err, out)
	}
	return strings.TrimSpace(string(out))
}

func (b *batchWorker) awaitExit() {
	b.T.Helper()
	b.Await("the batch job has ended", func() bool { return !slices.Contains(strings.Fields(b.command("squeue", "-h", "-o", "%i")), b.job) })
}

// wantCauses waits for the batch job's end, checks each job's cause and returns the results by job.
func (b *batchWorker) wantCauses(want map[string]workflow.Cause) map[string]wire.Result {
	b.T.Helper()
	b.awaitExit()
	results, got := map[string]wire.Result{}, map[string]workflow.Cause{}
	for _, r := range belaytest.JSON[[]wire.Result](b.Site, "results", "list", "1") {
		results[r.JobName], got[r.JobName] = r, r.Cause
	}
	if !maps.Equal(got, want) {
		b.T.Fatalf("the causes are %v, not %v\n%+v", got, want, results)
	}
	return results
}

func (b *batchWorker) wantLines(name string, want int) []string {
	b.T.Helper()
	lines := strings.Fields(b.AwaitText(name))
	if len(lines) != want || len(slices.Compact(slices.Sorted(slices.Values(lines)))) != want {
		b.T.Errorf("%s should have %d different lines, and has %q", name, want, lines)
	}
	return lines
}

const execWorker = "exec belay worker 1"

// It is not parallel itself, since other tests stop the controller and take nodes down.
func TestWorkerInSlurm(t *testing.T) {
	requireRig(t, "RIG_SLURM_CONF")
	for name, test := range map[string]func(*testing.T){
		"steps": testSteps, "walltime": testStepAtWalltime, "kernel_oom": testKernelOOM, "bystander": testBystander,
		"cgroup": testDelegatedCgroup, "several_nodes": testSeveralNodes, "per_node": testWorkerPerNode, "scancel": testTrappedCancel,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t)
		})
	}
}

func testSteps(t *testing.T) {
	b := startBatchWorker(t, `
execution_config: {mode: auto}
resource_requirements: [{name: small, num_cpus: 1, memory: 100m, runtime: PT1M}]
jobs:
  - name: together_{i}
    parameters: {i: "1:2"}
    command: echo $SLURM_STEP_ID >> steps; ./hold 30 sh -c 'until [ $(wc -l < steps) = 2 ]; do sleep 0.1; done; sleep 1'
  - {name: hog, command: ./hold 200 sleep 600, resource_requirements: small}
  - {name: fails, command: exit 3, resource_requirements: small}
  - {name: slow, command: sleep 600, timeout: 1s}
`, execWorker, "--cpus-per-task=3", "--mem=300", "--time=10")
	results := b.wantCauses(map[string]workflow.Cause{"together_1": "ok", "together_2": "ok", "hog": "oom", "fails": "exit", "slow": "timeout"})
	b.wantLines("steps", 2)
	if peak := workflow.Memory(results["together_1"].PeakMemoryBytes); peak < 30*workflow.MiB || results["fails"].ReturnCode != 3 {
		t.Errorf("a step's memory or exit code was not seen: %+v", results)
	}
	if got := belaytest.JSON[[]wire.Worker](b.Site, "workers", "list")[0].Capacity; got != (workflow.Resources{CPUs: 3, Memory: 300 * workflow.MiB}) {
		t.Errorf("the worker has %+v, which is not its allocation's", got)
	}
}

func testStepAtWalltime(t *testing.T) {
	b := startBatchWorker(t, `
execution_config: {mode: slurm, srun_termination_signal: TERM@10, sigkill_headroom_seconds: 100}
resource_requirements: [{name: whole, num_cpus: 1, memory: 50m, runtime: PT2M}]
jobs:
  - {name: saves, command: "trap 'sleep 1; echo saved > checkpoint; exit 0' TERM; sleep 600 & wait", resource_requirements: whole}
`, execWorker, "--mem=100", "--time=2")
	b.wantCauses(map[string]workflow.Cause{"saves": "walltime"})
	b.wantLines("checkpoint", 1)
}

func testKernelOOM(t *testing.T) {
	b := startBatchWorker(t, `
jobs:
  - {name: hog, command: ./hold 400 true}
  - {name: hog_child, command: "./hold 400 true || exit 1", depends_on: [hog], cancel_on_blocking_job_failure: false}
  - {name: mark, command: touch over, depends_on: [hog_child], cancel_on_blocking_job_failure: false}
  - {name: neighbour, command: "until [ -e over ]; do sleep 0.1; done"}
  - {name: plain_137, command: "until [ -e over ]; do sleep 0.1; done; kill -9 $$"}
`, execWorker, "--cpus-per-task=3", "--mem=200", "--time=10")
	b.wantCauses(map[string]workflow.Cause{"hog": "oom", "hog_child": "oom", "mark": "ok", "neighbour": "ok", "plain_137": "exit"})
}

// The kernel kills the largest process, which here is that of the job that keeps to its memory.
func testBystander(t *testing.T) {
	b := startBatchWorker(t, `
resource_requirements: [{name: honest, num_cpus: 1, memory: 200m, runtime: PT1M}]
jobs:
  - {name: honest, command: "./hold 140 sh -c 'echo $PPID > honest; sleep 600'", resource_requirements: honest}
  - name: greedy
    command: |
      until [ -s honest ]; do sleep 0.1; done
      while kill -0 $(cat honest); do ./hold 30 sleep 600 & sleep 0.3; done
`, execWorker, "--cpus-per-task=2", "--mem=300", "--time=10")
	b.wantCauses(map[string]workflow.Cause{"honest": "worker_lost", "greedy": "ok"})
}

// The batch job's own cgroup stands for a delegated one.
func testDelegatedCgroup(t *testing.T) {
	const ownCgroup = `$(awk -F: '$2 == "memory" {v1 = "/memory" $3} $1 == 0 {v2 = $3} END {print "/sys/fs/cgroup" (v1 ? v1 : v2)}' /proc/self/cgroup)`
	b := startBatchWorker(t, fmt.Sprintf(`
resource_requirements: [{name: small, num_cpus: 1, memory: 50m, runtime: PT1M}]
jobs:
  - {name: hog, command: ./hold 100 true, resource_requirements: small}
  - name: looks
    resource_requirements: small
    command: |
      cd %s && pwd > $HOME/cgroup && cat $(ls memory.max memory.limit_in_bytes) > $HOME/limit
  - {name: removed, command: "test ! -e $(cat cgroup)", depends_on: [looks]}
`, ownCgroup), "export BELAY_WORKER_CGROUP="+ownCgroup+"; "+execWorker, "--mem=300", "--time=10")
	b.wantCauses(map[string]workflow.Cause{"hog": "oom", "looks": "ok", "removed": "ok"})
	if limit := b.AwaitText("limit"); limit != fmt.Sprint(50<<20) {
		t.Errorf("the job's cgroup has the limit %s", limit)
	}
}

func testSeveralNodes(t *testing.T) {
	b := startBatchWorker(t, `
resource_requirements: [{name: two, num_cpus: 1, num_nodes: 2, memory: 50m, runtime: PT1M}]
jobs:
  - {name: one, command: srun printenv SLURMD_NODENAME > one}
  - name: two
    depends_on: [one]
    resource_requirements: two
    supports_termination: true
    command: |
      srun bash -c 'trap "sleep 1; echo $SLURMD_NODENAME >> saved; exit 0" TERM; sleep 600 & echo $SLURMD_NODENAME >> ranks; wait'
`, execWorker, "--nodes=2", "--ntasks-per-node=1", "--mem=100", "--time=10")
	b.Await("both ranks run", func() bool { return len(strings.Fields(b.AwaitText("ranks"))) == 2 })
	b.command("scancel", "--batch", "--signal=USR1", b.job)
	b.wantCauses(map[string]workflow.Cause{"one": "ok", "two": "walltime"})
	b.wantLines("one", 1)
	b.wantLines("saved", 2)
}

func testWorkerPerNode(t *testing.T) {
	b := startBatchWorker(t, `
jobs:
  - name: job_{i}
    parameters: {i: "1:2"}
    command: echo $SLURMD_NODENAME >> nodes; until [ $(wc -l < nodes) = 2 ]; do sleep 0.1; done; srun echo {i} >> inner
`, "exec srun --wait=0 belay worker 1", "--nodes=2", "--ntasks-per-node=1", "--mem=100", "--time=10")
	b.wantCauses(map[string]workflow.Cause{"job_1": "ok", "job_2": "ok"})
	nodes := b.wantLines("nodes", 2)
	b.wantLines("inner", 2)
	for _, worker := range belaytest.JSON[[]wire.Worker](b.Site, "workers", "list") {
		if worker.Nodes != 1 || !slices.Contains(nodes, worker.Hostname) {
			t.Errorf("a worker does not keep to its own node: %+v", worker)
		}
	}
}

func testTrappedCancel(t *testing.T) {
	b := startBatchWorker(t, `
jobs: [{name: traps, command: "trap 'exit 0' TERM; sleep 1; echo > ready; sleep 600 & wait"}]
`, execWorker, "--mem=100", "--time=10")
	b.AwaitText("ready")
	b.command("scancel", b.job)
	b.wantCauses(map[string]workflow.Cause{"traps": "worker_lost"})
}
