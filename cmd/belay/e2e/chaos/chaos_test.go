// Package chaos kills and pauses belay's real processes at random while workflows run, and checks what the jobs wrote down.
package chaos

import (
	"bytes"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

var (
	faultCount = flag.Int("faults", 20, "how many faults to inject into each kind of workflow")
	seed       = flag.Uint64("seed", 1, "picks the graphs and the faults; timing differs from run to run")
)

func TestMain(m *testing.M) { belaytest.Main(m) }

// job holds a lock for as long as any of its processes lives, so that a survivor cannot go unseen.
const job = `note() { echo $1 $TORC_JOB_NAME $TORC_ATTEMPT_ID >> ledger.$TORC_WORKFLOW_ID; }
exec 9> lock.$TORC_JOB_ID
note start
flock -n 9 || note overlap
[ -z "$1" ] || sleep $1
note end
`

const jobsPerWorkflow, shortJobsPerWorkflow = 30, 300

// randomWorkflow returns a file and, by name, each job's blockers. Its jobs are spread over two executors.
func randomWorkflow(random *rand.Rand) (string, map[string][]string) {
	file, blockers := "name: chaos\nrecovery: {enabled: true, max_losses: 1000}\njobs:\n", map[string][]string{}
	for i := range jobsPerWorkflow {
		name := "j" + strconv.Itoa(i)
		blockers[name] = nil
		for earlier := range i {
			if random.IntN(i) == 0 {
				blockers[name] = append(blockers[name], "j"+strconv.Itoa(earlier))
			}
		}
		file += fmt.Sprintf("  - {name: %s, command: bash job.sh %.2f, executor: %s, depends_on: [%s]}\n",
			name, 0.4*random.Float64(), []string{"local", "other"}[random.IntN(2)], strings.Join(blockers[name], ", "))
	}
	return file, blockers
}

// shortWorkflow is randomWorkflow for jobs that workers queue: a sweep, or one to three chains, and a job that waits for them all.
func shortWorkflow(random *rand.Rand) (string, map[string][]string) {
	file, blockers := "name: short\nrecovery: {enabled: true, max_losses: 1000}\njobs:\n", map[string][]string{}
	chains := max(random.IntN(6)-2, 0)
	for i := range shortJobsPerWorkflow - 1 {
		name := "j" + strconv.Itoa(i)
		if blockers[name] = nil; chains > 0 && i >= chains {
			blockers[name] = []string{"j" + strconv.Itoa(i-chains)}
		}
		if i+chains >= shortJobsPerWorkflow-1 || chains == 0 {
			blockers["last"] = append(blockers["last"], name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(blockers)) {
		file += fmt.Sprintf("  - {name: %s, command: . ./job.sh, depends_on: [%s]}\n", name, strings.Join(blockers[name], ", "))
	}
	return file, blockers
}

func TestChaos(t *testing.T) {
	t.Run("long jobs", func(t *testing.T) { runChaos(t, randomWorkflow) })
	t.Run("short jobs", func(t *testing.T) { runChaos(t, shortWorkflow) })
}

func runChaos(t *testing.T, draw func(*rand.Rand) (string, map[string][]string)) {
	site := belaytest.New(t,
		"BELAY_EXECUTORS__OTHER__PLUGIN=local", "BELAY_EXECUTORS__OTHER__CPUS=2", "BELAY_WORKER__SHORT_JOB_SECS=0.05",
		"BELAY_RECOVERY__HEARTBEAT_TIMEOUT_SECS=1.5", "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=0.1", "BELAY_RECOVERY__CAUSE_WAIT_SECS=2")
	site.Write("job.sh", job)
	graphs, began := rand.New(rand.NewPCG(*seed, 0)), time.Now()
	vandal := &vandal{site: site, random: rand.New(rand.NewPCG(*seed, 1)), done: map[string]int{}}
	var workflows, jobs, attempts int
	for vandal.total < *faultCount && !t.Failed() {
		file, blockers := draw(graphs)
		site.Write("flow.yaml", file)
		id := strconv.FormatInt(belaytest.JSON[wire.Submitted](site, "submit", "flow.yaml").WorkflowID, 10)
		runUnderFire(t, vandal, id)
		results := belaytest.JSON[[]wire.Result](site, "results", "list", id, "--all-runs")
		for _, violation := range audit(readLedger(site, id), results, blockers) {
			t.Errorf("workflow %s: %s", id, violation)
		}
		workflows, jobs, attempts = workflows+1, jobs+len(blockers), attempts+len(results)
	}
	t.Logf("seed %d: %d faults in %s; %d workflows, %d jobs, %d attempts\n%s",
		*seed, vandal.total, time.Since(began).Round(time.Second), workflows, jobs, attempts, vandal.tally())
}

// runUnderFire injects faults until the workflow ends or they are used up. The watch that waits is all that restarts the daemon.
func runUnderFire(t *testing.T, v *vandal, id string) {
	var output bytes.Buffer
	watch := v.site.Command("watch", id)
	watch.Stdout, watch.Stderr = &output, &output
	if err := watch.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan error, 1)
	go func() { ended <- watch.Wait() }()
	defer v.pauses.Wait()
	for giveUp := time.After(3 * belaytest.Patience); ; {
		var next <-chan time.Time
		if v.total < *faultCount {
			next = time.After(time.Duration(v.random.Int64N(int64(2 * meanGap))))
		}
		select {
		case <-next:
			v.strike()
		case err := <-ended:
			if err != nil {
				t.Fatalf("watch %s: %v\n%s", id, err, &output)
			}
			return
		case <-giveUp:
			t.Fatalf("workflow %s does not end:\n%s", id, v.site.Run("why", id))
		}
	}
}
