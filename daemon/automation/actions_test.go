package automation_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/daemon/core/coretest"
)

// allocationsFor runs n jobs that each have an action. Allocations stand for work, as they do not vary with the machine's load.
func allocationsFor(t *testing.T, n int) uint64 {
	var actions []string
	for i := range n {
		actions = append(actions, fmt.Sprintf("{trigger_type: on_jobs_complete, action_type: run_commands, jobs: [a%d], commands: [x]}", i+1))
	}
	r := coretest.New(t)
	r.Submit(fmt.Sprintf(`{name: w, jobs: [{name: "a{i}", command: x, parameters: {i: "1:%d"}}], actions: [%s]}`, n, strings.Join(actions, ",")))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	w := r.ByHand("n1", 1).Sync()
	for i := range n {
		if w.End(fmt.Sprint("a", i+1), coretest.OK()).Sync().Sync(); len(w.Scripts) != 1 {
			t.Fatalf("after job %d the worker has %d scripts", i+1, len(w.Scripts))
		}
		w.EndScripts().Sync()
	}
	runtime.ReadMemStats(&after)
	return after.Mallocs - before.Mallocs
}

// It is not parallel, since the count is that of the process.
func TestAJobsEndCostsNothingForOtherJobsActions(t *testing.T) {
	if small, large := allocationsFor(t, 10), allocationsFor(t, 100); large > 15*small {
		t.Errorf("ten times the actions took %d allocations, and not ten times %d", large, small)
	}
}
