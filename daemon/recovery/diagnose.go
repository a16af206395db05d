package recovery

import "github.com/belay-hpc/belay/sdk/workflow"

// Diagnose gives the remedy for a failure that someone has asked to have recovered. Asking
// is a fresh start, so budgets and handlers play no part; ceilings do.
func Diagnose(c Case, retryUnknown bool) Decision {
	c.Earlier, c.Policy.MaxEscalations, c.Policy.MaxLosses = nil, new(1), new(1)
	again := Decision{Verdict: workflow.VerdictRetry, Needs: c.Needs}
	switch {
	case c.isLoss():
		return c.requeue()
	case c.Cause == workflow.CauseOOM || c.Cause == workflow.CauseWalltime:
		return c.escalate()
	case c.Cause == workflow.CauseUnmatched:
		again.Reason = "it never ran, so it waits for a worker again"
	case retryUnknown:
		again.Reason = "failures of unknown cause are retried as asked"
	case c.Cause == workflow.CauseTimeout:
		return failed("its timeout is a hard limit, which recovery never raises; --retry-unknown runs it again as it is")
	default:
		return failed("neither resources nor the infrastructure explain it; --retry-unknown runs it again as it is")
	}
	return again
}
