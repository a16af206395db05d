package dispatch_test

import (
	"testing"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const outage = `
name: outage
failure_handlers: [{name: h, rules: [{exit_codes: [75], recovery_script: mend}]}]
jobs: [{name: "j{i}", command: x, failure_handler: h, parameters: {i: "1:9"}}]`

func TestARecoveryScriptKeepsItsJobsSlot(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ cpus, maxParallel int }{"on its worker": {2, 0}, "in max-parallel-jobs": {8, 2}} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, outage)
			r.Check(r.Planner.Start(r.Ctx, r.ID, wire.Start{Launch: workflow.Launch{MaxParallelJobs: c.maxParallel}}))
			w := r.Allocated("n1", c.cpus).Leasing(4).Sync().End("j1", coretest.Exit(75)).Sync().Sync()
			if len(w.Scripts) != 1 || len(w.Running) != 1 {
				t.Fatalf("the worker runs %v and the scripts %v", w.Names(), w.Scripts)
			}
			if w.EndScripts().Sync(); len(w.Running) != 2 {
				t.Fatalf("after the script the worker runs %v", w.Names())
			}
		})
	}
}
