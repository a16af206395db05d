// Package chaos kills and pauses belay's real processes at random while workflows run, and checks what the jobs wrote down.
// Start at TestChaos in chaos_test.go. The promises are in audit_test.go, and their present limits in limits_test.go.
package chaos

import (
	"context"
	"flag"
	"maps"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

var (
	faultCount = flag.Int("faults", 20, "how many faults to inject in each phase")
	seed       = flag.Uint64("seed", 1, "picks the graphs, the faults and the user's steps; timing differs from run to run")
)

func TestMain(m *testing.M) { belaytest.Main(m) }

// A phase runs one workflow after another, until its faults are used up.
type phase struct {
	name   string
	draw   func(*rand.Rand) *flow
	faults []fault
	// noRetry turns recovery off, and lets no job have a second attempt.
	noRetry bool
	// hasUser has someone cancel, reset, recover, edit, prune and delete meanwhile.
	hasUser bool
}

func TestChaos(t *testing.T) {
	for _, p := range []phase{
		{name: "long jobs", draw: longFlow, faults: allFaults},
		{name: "short jobs", draw: shortFlow, faults: allFaults},
		{name: "no retry", draw: variedFlow, faults: []fault{killDaemon, killPlugin}, noRetry: true},
		{name: "mixed", draw: failingFlow, faults: allFaults, hasUser: true},
	} {
		t.Run(p.name, p.run)
	}
}

func (p phase) settings() []string {
	settings := []string{
		"BELAY_EXECUTORS__OTHER__PLUGIN=local", "BELAY_EXECUTORS__OTHER__CPUS=2", "BELAY_WORKER__SHORT_JOB_SECS=0.05",
		"BELAY_RECOVERY__SWEEP_INTERVAL_SECS=0.1", "BELAY_RECOVERY__CAUSE_WAIT_SECS=2",
	}
	if p.noRetry { // with the default heartbeat timeout, a busy machine costs no job
		return settings
	}
	// No budget is to end a workflow. It is the audit that holds each loss against a fault.
	return append(settings, "BELAY_RECOVERY__HEARTBEAT_TIMEOUT_SECS=1.5", "BELAY_RECOVERY__ENABLED=true", "BELAY_RECOVERY__MAX_LOSSES=1000")
}

func (p phase) run(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t, p.settings()...)
	site.Write("job.sh", jobScript)
	site.Write("mend.sh", mendScript)
	graphs, began := rand.New(rand.NewPCG(*seed, 0)), time.Now()
	vandal := &vandal{site: site, faults: p.faults, random: rand.New(rand.NewPCG(*seed, 1)), done: tally{}, harmed: map[string]bool{}}
	user := &user{site: site, api: site.Client(), random: rand.New(rand.NewPCG(*seed, 2)), done: tally{}}
	work, bystanders := tally{}, &bystanders{t: t}
	for round := 1; vandal.done.total() < *faultCount && !t.Failed(); round++ {
		h := &history{flow: p.draw(graphs), round: strconv.Itoa(round), noRetry: p.noRetry}
		h.flow.write(site, h.round)
		h.id = belaytest.JSON[wire.Submitted](site, "submit", "main.yaml").WorkflowID
		if p.noRetry {
			vandal.ledger = h.ledgerPath(site)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 3*belaytest.Patience)
		bystanders.gather()
		if p.hasUser { // every fault is spent among the user's steps
			vandal.during(ctx, func() { user.meddle(ctx, h) })
			user.finish(ctx, h)
		} else {
			vandal.during(ctx, func() { user.finish(ctx, h) })
		}
		cancel()
		h.harmed = maps.Clone(vandal.harmed)
		h.read(user)
		for _, f := range audit(h) {
			t.Errorf("workflow %d: %s\n%s", h.id, f, h.story(f.job))
		}
		h.count(work)
	}
	bystanders.check()
	t.Logf("seed %d: %d faults in %s\n%s%s%s", *seed, vandal.done.total(), time.Since(began).Round(time.Second), vandal.done, user.done, work)
}
