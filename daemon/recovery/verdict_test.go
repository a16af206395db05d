package recovery

import (
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/belay-hpc/belay/sdk/workflow"
)

func baseCase(cause Cause, exitCode int, policy bool) Case {
	return Case{
		Cause: cause, ReturnCode: cause.ReturnCode(exitCode), Ran: time.Hour,
		Needs:  Needs{Resources: Resources{CPUs: 1, Memory: 4 * GiB}, Runtime: Duration(time.Hour), MemoryDeclared: true, RuntimeDeclared: true},
		Policy: Recovery{Enabled: &policy, MemoryMultiplier: 1.5, RuntimeMultiplier: 1.5, MaxEscalations: new(2), MaxLosses: new(8)},
	}
}

// outcome is the verdict, and the status if the job is not retried.
func outcome(d Decision) string {
	if d.Verdict.Retries() {
		return string(d.Verdict)
	}
	return d.Status.String()
}

func TestEveryCauseUnderEverySetting(t *testing.T) {
	t.Parallel()
	const F, T, P = "failed", "terminated", "pending_failed"
	want := map[Cause][6]string{
		// Nothing set, triage, handler; and the same with the policy on.
		CauseOK:            {"completed", "completed", "completed", "completed", "completed", "completed"},
		CauseCanceled:      {"canceled", "canceled", "canceled", "canceled", "canceled", "canceled"},
		CauseExit:          {F, P, "retry", F, P, "retry"},
		CauseMissingOutput: {F, P, "retry", F, P, "retry"},
		CauseTimeout:       {F, P, "retry", F, P, "retry"},
		CauseOOM:           {F, P, "retry", "escalate", "escalate", "retry"},
		CauseWalltime:      {T, P, "retry", "escalate", "escalate", "retry"},
		CausePreempted:     {T, P, "retry", "requeue", "requeue", "requeue"},
		CauseNodeFail:      {F, F, F, "requeue", "requeue", "requeue"},
		CauseWorkerLost:    {F, F, F, "requeue", "requeue", "requeue"},
		CauseUnmatched:     {F, F, F, F, F, F},
	}
	for _, cause := range Causes() {
		for i, expected := range want[cause] {
			c := baseCase(cause, 1, i >= 3)
			if c.UsePendingFailed = i%3 > 0; i%3 == 2 {
				c.Rules = []Rule{{MatchAllExitCodes: true}}
			}
			if got := outcome(Decide(c)); got != expected {
				t.Errorf("%s under setting %d gives %s, want %s", cause, i, got, expected)
			}
		}
	}
}

func TestDecide(t *testing.T) {
	t.Parallel()
	times := func(v Verdict, n int) []Verdict { return slices.Repeat([]Verdict{v}, n) }
	catchAll := []Rule{{MatchAllExitCodes: true}}
	for name, test := range map[string]struct {
		cause        Cause
		set          func(*Case)
		want, reason string
		memory       Memory
		runtime      time.Duration
		script       string
		backoff      time.Duration
	}{
		"an exact code beats an earlier catch-all": {cause: CauseExit, want: "retry", script: "exact", set: func(c *Case) {
			c.Rules = []Rule{{MatchAllExitCodes: true, RecoveryScript: "all"}, {ExitCodes: []int{3, 137}, RecoveryScript: "exact"}}
		}},
		"a regex narrows a rule": {cause: CauseExit, want: "retry", script: "second", set: func(c *Case) {
			c.StderrTail, c.Rules = "disk full", []Rule{{ExitCodes: []int{137}, StderrRegex: "refused"}, {StderrRegex: "dis[kc]", RecoveryScript: "second"}}
		}},
		"a rule for another code": {cause: CauseExit, want: "failed", set: func(c *Case) { c.Rules = []Rule{{ExitCodes: []int{1}}} }},
		"three tries in all, and no triage after them": {cause: CauseExit, want: "failed", reason: "3 tries in all", set: func(c *Case) {
			c.Rules, c.Earlier, c.UsePendingFailed = catchAll, times(VerdictRetry, 2), true
		}},
		"one try is no retry": {cause: CauseExit, want: "failed", set: func(c *Case) { c.Rules = []Rule{{MatchAllExitCodes: true, MaxRetries: new(1)}} }},
		"losses spend no tries": {cause: CauseExit, want: "retry", reason: "try 2 of 3", set: func(c *Case) {
			c.Rules, c.Earlier = catchAll, times(VerdictRequeue, 7)
		}},
		"backoff doubles": {cause: CauseExit, want: "retry", backoff: 40 * time.Second, set: func(c *Case) {
			c.Rules, c.Earlier = []Rule{{MatchAllExitCodes: true, MaxRetries: new(9), Backoff: Duration(10 * time.Second)}}, times(VerdictRetry, 2)
		}},
		"backoff has a limit": {cause: CauseExit, want: "retry", backoff: time.Hour, set: func(c *Case) {
			c.Rules, c.Earlier = []Rule{{MatchAllExitCodes: true, MaxRetries: new(9999), Backoff: Duration(time.Second)}}, times(VerdictRetry, 2000)
		}},
		"137 and Killed are no proof":  {cause: CauseExit, want: "failed", set: func(c *Case) { c.StderrTail = "Killed" }},
		"memory from what is declared": {cause: CauseOOM, want: "escalate", memory: 6 * GiB, set: func(c *Case) { c.PeakMemory = GiB }},
		"memory from what was seen":    {cause: CauseOOM, want: "escalate", memory: 12 * GiB, set: func(c *Case) { c.PeakMemory = 8 * GiB }},
		"memory up to the ceiling":     {cause: CauseOOM, want: "escalate", memory: 5 * GiB, set: func(c *Case) { c.Policy.MaxMemory = 5 * GiB }},
		"a huge multiplier":            {cause: CauseOOM, want: "escalate", memory: TiB, set: func(c *Case) { c.Policy.MaxMemory, c.Policy.MemoryMultiplier = TiB, 1e300 }},
		"memory at the ceiling": {cause: CauseOOM, want: "failed", reason: "ceiling of 4 GiB", set: func(c *Case) {
			c.Policy.MaxMemory, c.Rules, c.UsePendingFailed = 4*GiB, catchAll, true
		}},
		"a handler's retry is raised too": {cause: CauseOOM, want: "retry", memory: 6 * GiB, set: func(c *Case) { c.Rules = catchAll }},
		"escalations are spent":           {cause: CauseOOM, want: "failed", reason: "max_escalations", set: func(c *Case) { c.Earlier = times(VerdictEscalate, 2) }},
		"runtime from what was seen":      {cause: CauseWalltime, want: "escalate", runtime: 3 * time.Hour, set: func(c *Case) { c.Ran = 2 * time.Hour }},
		"runtime at the ceiling":          {cause: CauseWalltime, want: "failed", reason: "ceiling of 1h", set: func(c *Case) { c.Policy.MaxRuntime = c.Needs.Runtime }},
		"an early walltime is a loss":     {cause: CauseWalltime, want: "requeue", set: func(c *Case) { c.Ran = time.Minute }},
		"losses are spent":                {cause: CausePreempted, want: "failed", reason: "max_losses", set: func(c *Case) { c.Earlier = times(VerdictRequeue, 8) }},
		"quick losses back off": {cause: CauseWorkerLost, want: "requeue", backoff: 4 * time.Second, set: func(c *Case) {
			c.Ran, c.Earlier = time.Second, times(VerdictRequeue, 7)
		}},
	} {
		c := baseCase(test.cause, 137, true)
		test.set(&c)
		d, needs := Decide(c), c.Needs
		if test.memory > 0 {
			needs.Memory = test.memory
		}
		if test.runtime > 0 {
			needs.Runtime = Duration(test.runtime)
		}
		if outcome(d) != test.want || !strings.Contains(d.Reason, test.reason) || d.Script != test.script || d.Backoff != test.backoff ||
			(d.Verdict.Retries() && (d.Needs.Memory != needs.Memory || d.Needs.Runtime != needs.Runtime)) {
			t.Errorf("%s: got %+v, want %+v", name, d, test)
		}
	}
}

func TestDiagnoseIgnoresBudgetsAndKeepsCeilings(t *testing.T) {
	t.Parallel()
	for cause, want := range map[Cause][2]string{
		CauseExit: {"failed", "retry"}, CauseTimeout: {"failed", "retry"}, CauseUnmatched: {"retry", "retry"},
		CauseNodeFail: {"requeue", "requeue"}, CauseOOM: {"escalate", "escalate"}, CauseWalltime: {"failed", "failed"},
	} {
		c := baseCase(cause, 1, false)
		c.Policy.MaxEscalations, c.Policy.MaxLosses, c.Policy.MaxRuntime = new(0), new(0), c.Needs.Runtime
		if got := [2]string{outcome(Diagnose(c, false)), outcome(Diagnose(c, true))}; got != want {
			t.Errorf("%s gives %v, want %v", cause, got, want)
		}
	}
}
