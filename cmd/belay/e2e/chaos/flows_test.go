package chaos

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

const takeLock = `note() { echo $1 $TORC_JOB_NAME $TORC_WORKFLOW_ID $TORC_RUN_ID $TORC_ATTEMPT_ID $edition ${BELAY_ALLOCATION:-none} >> ledger.$ROUND; }
exec 9> lock.$ROUND.$TORC_JOB_NAME
`

// jobScript holds a lock for as long as any of its processes lives, so that a survivor cannot go unseen.
// A long one is slow to stop. A job with $fails fails the first time that it gets so far.
const jobScript = takeLock + `note start
flock -n 9 || note overlap
[ -z "$seconds" ] || { trap 'sleep 0.3; exit 1' TERM; sleep $seconds; }
if [ -n "$fails" ] && [ ! -e failed.$ROUND.$TORC_JOB_NAME ]; then
  : > failed.$ROUND.$TORC_JOB_NAME
  note fail
  exit 3
fi
note end
`

// handlers retries once after a recovery script, which must not run beside an attempt of its job either.
const handlers = `failure_handlers: [{name: h, rules: [{exit_codes: [1, 3], max_retries: 2, recovery_script: "edition=0; . ./mend.sh"}]}]`

const mendScript = takeLock + `flock -n 9 || note overlap
trap 'sleep 0.3; exit 1' TERM
sleep 0.2
`

const sideFlow = `{name: side, jobs: [{name: "s{i}", command: sleep 0.05, executor: other, parameters: {i: "1:40"}}]}`

// mostSlots is how many jobs the larger of the two workers runs at once.
const mostSlots = 4

type job struct {
	name, executor string
	dependsOn      []string
	// parent is the job whose sub-workflow has this one.
	parent           string
	isSubWorkflow    bool
	seconds          float64
	fails, isHandled bool
}

// command is the job's command after a number of edits.
func (j *job) command(edition int) string {
	text := "edition=" + strconv.Itoa(edition)
	if j.seconds > 0 {
		text += fmt.Sprintf(" seconds=%.2f", j.seconds)
	}
	if j.fails {
		text += " fails=yes"
	}
	return text + "; . ./job.sh"
}

// flow is a workflow with its sub-workflows. No two of their jobs share a name.
type flow struct {
	jobs   []*job
	byName map[string]*job
}

func newFlow(groups ...[]*job) *flow {
	f := &flow{jobs: slices.Concat(groups...), byName: map[string]*job{}}
	for _, j := range f.jobs {
		f.byName[j.name] = j
	}
	return f
}

// blockers are the jobs whose results a job is made from. In a sub-workflow, they include those of its parent.
func (f *flow) blockers(j *job) []string {
	if j.parent == "" {
		return j.dependsOn
	}
	return slices.Concat(j.dependsOn, f.byName[j.parent].dependsOn)
}

// downstream is the job and all that a reset of it resets too.
func (f *flow) downstream(name string) map[string]bool {
	found := map[string]bool{name: true}
	for _, j := range f.jobs { // blockers and parents come first
		if found[j.parent] || slices.ContainsFunc(j.dependsOn, func(blocker string) bool { return found[blocker] }) {
			found[j.name] = true
		}
	}
	return found
}

// write makes main.yaml, and a file for each sub-workflow.
func (f *flow) write(site *belaytest.Site, round string) {
	files, heads := map[string]string{}, map[string]string{}
	for _, j := range f.jobs {
		what := fmt.Sprintf("command: %q, executor: %s", j.command(0), j.executor)
		if j.isSubWorkflow {
			what = "workflow: " + j.name + ".yaml"
		}
		if j.isHandled {
			what, heads[j.parent] = what+", failure_handler: h", handlers
		}
		files[j.parent] += fmt.Sprintf("  - {name: %s, %s, depends_on: [%s]}\n", j.name, what, strings.Join(j.dependsOn, ", "))
	}
	for name, jobs := range files {
		head := heads[name]
		if name == "" {
			name = "main"
		}
		site.Write(name+".yaml", fmt.Sprintf("name: %s\nenv: {ROUND: %q}\n%s\njobs:\n%s", name, round, head, jobs))
	}
}

// graph is jobs that take up to a time, each with one blocker on average.
func graph(random *rand.Rand, prefix string, count int, longest float64, executors ...string) (jobs []*job) {
	for i := range count {
		j := &job{name: prefix + strconv.Itoa(i), seconds: longest * random.Float64(), executor: executors[random.IntN(len(executors))]}
		for _, earlier := range jobs {
			if random.IntN(i) == 0 {
				j.dependsOn = append(j.dependsOn, earlier.name)
			}
		}
		jobs = append(jobs, j)
	}
	return jobs
}

// leased is jobs that a worker takes leases of: a sweep, or one to three chains, and a job that waits for them all.
func leased(random *rand.Rand, count int) (jobs []*job) {
	chains, last := max(random.IntN(6)-2, 0), &job{name: "last", executor: "local"}
	for i := range count - 1 {
		j := &job{name: "short" + strconv.Itoa(i), executor: "local"}
		if chains > 0 && i >= chains {
			j.dependsOn = []string{jobs[i-chains].name}
		}
		if chains == 0 || i+chains >= count-1 {
			last.dependsOn = append(last.dependsOn, j.name)
		}
		jobs = append(jobs, j)
	}
	return append(jobs, last)
}

func longFlow(random *rand.Rand) *flow {
	return newFlow(graph(random, "long", 30, 0.4, "local", "other"))
}

func shortFlow(random *rand.Rand) *flow { return newFlow(leased(random, 300)) }

// variedFlow has short jobs on one executor, and on the other a graph in which two jobs are sub-workflows.
func variedFlow(random *rand.Rand) *flow {
	long := graph(random, "long", 8, 0.2, "other")
	var children []*job
	for _, i := range random.Perm(len(long))[:2] {
		long[i].isSubWorkflow = true
		for _, j := range graph(random, long[i].name+"_", 3, 0.2, "other") {
			j.parent, children = long[i].name, append(children, j)
		}
	}
	return newFlow(leased(random, 100), long, children)
}

// failingFlow is a variedFlow in which one long job and one of any kind fail once. So does a job of each sub-workflow, where
// a handler retries it or the job above it.
func failingFlow(random *rand.Rand) *flow {
	f := variedFlow(random)
	commands := slices.DeleteFunc(slices.Clone(f.jobs), func(j *job) bool { return j.isSubWorkflow })
	pick(random, commands).fails = true
	pick(random, slices.DeleteFunc(commands, func(j *job) bool { return j.seconds == 0 })).fails = true
	for _, j := range f.jobs {
		if j.parent != "" && strings.HasSuffix(j.name, "_1") {
			j.fails, j.isHandled = true, random.IntN(4) > 0
			f.byName[j.parent].isHandled = !j.isHandled
		}
	}
	return f
}

func pick[T any](random *rand.Rand, from []T) T { return from[random.IntN(len(from))] }
