package explain_test

import (
	"strings"
	"testing"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/explain"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func explainer(r *coretest.Rig) *explain.Explainer {
	w := r.Workflow()
	counts, err := r.Read().Counts(w.ID)
	r.Check(err)
	status := &wire.WorkflowStatus{State: w.State(counts), JobsByStatus: map[string]int{}, Notices: []string{"a notice"}}
	for _, each := range workflow.Statuses() {
		status.JobsByStatus[each.String()] = counts[each]
	}
	return &explain.Explainer{
		Read: r.Read(), Workflow: w, Status: status, Now: r.Now(),
		Uncovered: func(needs workflow.Needs) ([]string, error) { return r.Sweeper.Uncovered(r.Ctx, w, needs) },
	}
}

func wantText(t *testing.T, told *wire.Why, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(told.Text, part) {
			t.Errorf("%q is not in:\n%s", part, told.Text)
		}
	}
}

func TestWhyAJobWaits(t *testing.T) {
	t.Parallel()
	r := coretest.New(t)
	for _, test := range []struct {
		job, rest string
		set       func()
		want      string
	}{
		{"", "", func() {}, "executor sim has yet to start a worker with 1 CPU"},
		{"", "executor: none", func() {}, "Start a worker with `belay worker"},
		{", tags: [gpu]", "", func() {}, "no worker or executor has the tags gpu"},
		{"", "", func() { r.Allocated("n1", 1).Sync() }, "no worker has taken it yet.\na notice"},
		{"", "", func() {
			r.Check(r.Dispatcher.Observe(r.Ctx, r.Scheduler.Allocate(), sdk.Status{State: sdk.Pending, Reason: "Priority"}))
		}, "is pending (Priority)"},
		{", depends_on: [first]", "", func() { r.Allocated("n1", 1).Sync() }, "It waits for first (running)."},
		{", failure_handler: h", "", func() { r.Allocated("n1", 2).Sync().End("a", coretest.Exit(1)).Sync() }, "backs off for another 1h"},
		{", failure_handler: h", "", func() { r.Allocated("n1", 2).Sync().End("a", coretest.Exit(2)).Sync() }, "recovery script have ended"},
	} {
		r.Submit("name: w\nfailure_handlers: [{name: h, rules: [{exit_codes: [1], backoff: 1h}, {exit_codes: [2], recovery_script: x}]}]\n" +
			"jobs: [{name: first, command: x}, {name: a, command: x" + test.job + "}]\n" + test.rest)
		test.set()
		told, err := explainer(r).Job(r.Job("a").ID)
		r.Check(err)
		wantText(t, told, test.want)
	}
	if _, err := explainer(r).Job(1); !store.IsNotFound(err) {
		t.Errorf("a job of another workflow gives %v", err)
	}
}

func TestFailuresAreGroupedByCause(t *testing.T) {
	t.Parallel()
	r := coretest.New(t)
	r.Submit(`{name: w, recovery: {enabled: true}, jobs: [{name: "j{i}", command: x, parameters: {i: "1:9"}}]}`)
	w := r.Allocated("n1", 9).Sync().End("j1", wire.Report{Cause: workflow.CauseOOM, Usage: wire.Usage{PeakMemoryBytes: 2 << 30}}).Sync()
	w.End("j1", coretest.OK()).End("j2", coretest.Exit(1))
	for _, name := range w.Names() {
		w.End(name, wire.Report{Cause: workflow.CauseExit, ExitCode: 3, StderrTail: strings.Repeat("noise\n", 40) + "no such key"})
	}
	w.Sync()
	told, err := explainer(r).Overview()
	if r.Check(err); len(told.Troubles) != 3 || told.Troubles[0].Count != 7 || strings.Count(told.Text, "noise") != 4 {
		t.Fatalf("it tells:\n%s", told.Text)
	}
	wantText(t, told, "7 jobs ended with exit code 3 and are now failed: j3, j4, j5, j6, j7 and 2 more.", "  | no such key",
		"1 job ran out of memory (oom) and is now completed: j1.", "seen to use 2 GiB", "to 3 GiB")
}

func TestWhySaysThatALargeChangeIsUnderWay(t *testing.T) {
	r := coretest.With(t, `{name: fan, jobs: [{name: root, command: x}, {name: "a{i}", command: x, depends_on: [root], parameters: {i: "1:9"}}]}`)
	r.InChunks(2)
	r.ByHand("n1", 1).Sync().End("root", coretest.Exit(1)).Sync()
	told, err := explainer(r).Overview()
	r.Check(err)
	wantText(t, told, "A large change to it is under way")
}
