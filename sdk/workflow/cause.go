package workflow

// Cause says why an attempt ended.
type Cause string

// The causes. docs/architecture.md gives the evidence for each.
const (
	CauseOK            Cause = "ok"
	CauseExit          Cause = "exit"
	CauseMissingOutput Cause = "missing_output"
	CauseOOM           Cause = "oom"
	CauseTimeout       Cause = "timeout"
	CauseWalltime      Cause = "walltime"
	CausePreempted     Cause = "preempted"
	CauseNodeFail      Cause = "node_fail"
	CauseWorkerLost    Cause = "worker_lost"
	CauseUnmatched     Cause = "unmatched"
	CauseCanceled      Cause = "canceled"
)

// Return codes of attempts that did not choose their own. They are Torc's.
const (
	CodeOOM     = 137
	CodeTimeout = 152
	CodeLost    = -128
)

// Causes lists every cause.
func Causes() []Cause {
	return []Cause{
		CauseOK, CauseExit, CauseMissingOutput, CauseOOM, CauseTimeout, CauseWalltime,
		CausePreempted, CauseNodeFail, CauseWorkerLost, CauseUnmatched, CauseCanceled,
	}
}

// Status is what a job becomes for this cause when nothing retries it.
func (c Cause) Status() Status {
	switch c {
	case CauseOK:
		return Completed
	case CauseWalltime, CausePreempted:
		return Terminated
	case CauseCanceled:
		return Canceled
	default:
		return Failed
	}
}

// ReturnCode is the code recorded for this cause, given the process's own.
func (c Cause) ReturnCode(exitCode int) int {
	switch c {
	case CauseOK:
		return 0
	case CauseExit:
		return exitCode
	case CauseMissingOutput:
		return 1
	case CauseOOM:
		return CodeOOM
	case CauseTimeout, CauseWalltime, CausePreempted:
		return CodeTimeout
	default:
		return CodeLost
	}
}

// Verdict is what was decided about a job when one of its attempts ended.
type Verdict string

// The verdicts.
const (
	// VerdictFinal leaves the job in the status of its cause.
	VerdictFinal Verdict = "final"
	// VerdictRetry spends one of the tries that a failure handler grants.
	VerdictRetry Verdict = "retry"
	// VerdictEscalate tries again with more memory or time.
	VerdictEscalate Verdict = "escalate"
	// VerdictRequeue tries again after a loss that was not the job's doing.
	VerdictRequeue Verdict = "requeue"
	// VerdictTriage leaves the job pending_failed for someone to decide.
	VerdictTriage Verdict = "triage"
)

// Retries reports whether the verdict starts another attempt.
func (v Verdict) Retries() bool {
	return v == VerdictRetry || v == VerdictEscalate || v == VerdictRequeue
}
