package chaos

import (
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// breach is a way to break a promise.
type breach string

const (
	unrecorded     breach = "ran, and is not on record"
	startedTwice   breach = "started twice"
	retried        breach = "was not the first, where no retry is allowed"
	unfinished     breach = "has no success as its last attempt"
	falseSuccess   breach = "is a success, and did not run to its end"
	forgotten      breach = "was shown as a success, and is one no longer"
	baselessEnd    breach = "was ended for no reason that is on record"
	startUnknown   breach = "was lost as a lease, and it is not known whether it started"
	baselessRerun  breach = "followed one that nobody asked to have run again"
	redone         breach = "followed a success that was not reset"
	discarded      breach = "was on disk as a success, and a stop discarded it"
	tooManyLost    breach = "is one of more that a worker lost at once than it has slots"
	overlapped     breach = "overlapped another"
	early          breach = "started before its blockers had succeeded"
	stale          breach = "is the last, and was made from a result that has been replaced"
	ignoredTheEdit breach = "ran a command that had been replaced"
)

type finding struct {
	breach
	job string
	// attempt is nil if the finding is about the whole job.
	attempt *attempt
}

func (f finding) String() string {
	if f.attempt == nil {
		return f.job + " " + string(f.breach)
	}
	return fmt.Sprintf("attempt %d of %s in run %d %s", f.attempt.AttemptID, f.job, f.attempt.RunID, f.breach)
}

// audit holds the jobs' ledger against the daemon's records, the faults and the user's steps. It accounts for every start.
func audit(h *history) (findings []finding) {
	for _, e := range h.join() {
		findings = append(findings, finding{unrecorded, e.job, nil})
	}
	for _, seen := range h.seen {
		isKept := func(r wire.Result) bool { return r.ID == seen.ID && r.Cause == workflow.CauseOK }
		if seen.Cause == workflow.CauseOK && !slices.ContainsFunc(h.results, isKept) {
			findings = append(findings, finding{forgotten, seen.JobName, &attempt{Result: seen}})
		}
	}
	cutShort := map[string]int{}
	for _, j := range h.flow.jobs {
		attempts := h.attempts[j.name]
		if len(attempts) == 0 || !attempts[len(attempts)-1].succeeded() {
			findings = append(findings, finding{unfinished, j.name, nil})
		}
		for i, a := range attempts {
			check := func(b breach, isBroken bool) {
				if isBroken {
					findings = append(findings, finding{b, j.name, a})
				}
			}
			check(startedTwice, len(a.lines["start"]) > 1)
			check(falseSuccess, a.succeeded() && !j.isSubWorkflow && !a.wrote("end"))
			check(baselessEnd, !h.explainsEnd(j, a))
			check(startUnknown, a.wasLost() && strings.Contains(a.Detail, "ahead"))
			check(discarded, !a.succeeded() && slices.ContainsFunc(h.steps, func(s step) bool {
				return s.asked <= a.ended() && slices.Contains(s.spooled, a.ID) // one that ended after its stop may be spooled later
			}))
			check(overlapped, a.wrote("overlap") || len(h.outlivedBy(a)) > 0)
			check(early, !h.waitedForBlockers(j, a))
			check(stale, i == len(attempts)-1 && h.isStale(j, a))
			check(ignoredTheEdit, h.missedEdit(a) != nil)
			if i > 0 {
				last := attempts[i-1]
				check(retried, h.noRetry)
				check(redone, last.succeeded() && !h.wasReset(last, a))
				check(baselessRerun, !last.succeeded() && !h.wasRetried(j, last, a) && !h.wasTakenUp(last, a))
			}
			// A worker reports or journals each job before the next takes its slot, so only those in the slots can be redone.
			if a.wrote("start") && (a.wasLost() || a.wasCanceled()) {
				blow := fmt.Sprint(a.allocation, a.Cause, h.stopOf(a))
				cutShort[blow]++
				check(tooManyLost, cutShort[blow] > mostSlots)
			}
		}
	}
	return findings
}

// stopOf is the place among the steps of the cancel or reset that ended an attempt, or -1.
func (h *history) stopOf(a *attempt) int {
	return slices.IndexFunc(h.steps, func(s step) bool {
		stops := s.kind == stepCancel || (s.kind == stepReset && h.flow.downstream(s.job)[a.JobName])
		return a.wasCanceled() && stops && s.asked <= a.ended() && a.ended() <= s.answered
	})
}

func (h *history) explainsEnd(j *job, a *attempt) bool {
	switch a.Cause {
	case workflow.CauseOK:
		return true
	case workflow.CauseExit:
		return a.wrote("fail") || (j.isSubWorkflow && slices.ContainsFunc(h.flow.jobs, func(child *job) bool { return child.parent == j.name && child.fails }))
	case workflow.CauseCanceled:
		return h.stopOf(a) >= 0
	case workflow.CauseWorkerLost: // one that never started has cost nothing
		return !a.wrote("start") || h.harmed[a.allocation] || slices.Contains(h.silent, a.ComputeNodeID)
	}
	return false
}

// between has the steps that may have come after one attempt and before the next.
func (h *history) between(last, next *attempt) []step {
	return slices.DeleteFunc(slices.Clone(h.steps), func(s step) bool { return s.answered < last.ended() || s.asked > next.began() })
}

func (h *history) wasReset(last, next *attempt) bool {
	return slices.ContainsFunc(h.between(last, next), func(s step) bool {
		return s.kind == stepReset && s.job != "" && h.flow.downstream(s.job)[next.JobName]
	})
}

// wasRetried reports whether the verdict on an attempt, or on that of the job above it, asked for the next.
func (h *history) wasRetried(j *job, last, next *attempt) bool {
	return last.Verdict.Retries() || slices.ContainsFunc(h.attempts[j.parent], func(above *attempt) bool {
		return above.Verdict.Retries() && last.ended() <= above.ended() && above.ended() <= next.began()
	})
}

func (h *history) wasTakenUp(last, next *attempt) bool {
	return h.wasReset(last, next) || slices.ContainsFunc(h.between(last, next), func(s step) bool {
		return s.kind == stepRecover || (s.kind == stepReset && s.job == "")
	})
}

// outlivedBy has the earlier attempts that wrote to the ledger after this one had started.
func (h *history) outlivedBy(a *attempt) (earlier []*attempt) {
	for _, other := range h.attempts[a.JobName] {
		for _, places := range other.lines {
			if a.wrote("start") && other.ID < a.ID && slices.Max(places) > a.lines["start"][0] {
				earlier = append(earlier, other)
			}
		}
	}
	return earlier
}

// waitedForBlockers asks the ledger, and the daemon's record too unless a stop has ended a whole leased chain.
func (h *history) waitedForBlockers(j *job, a *attempt) bool {
	for _, name := range h.flow.blockers(j) {
		var latest *attempt
		hasRun := !a.wrote("start") || h.flow.byName[name].isSubWorkflow
		for _, b := range h.attempts[name] {
			hasRun = hasRun || (b.wrote("end") && b.lines["end"][0] < a.lines["start"][0])
			if b.ended() <= a.began() {
				latest = b
			}
		}
		if !hasRun || (!a.wasCanceled() && (latest == nil || !latest.succeeded())) {
			return false
		}
	}
	return true
}

func (h *history) isStale(j *job, a *attempt) bool {
	return slices.ContainsFunc(h.flow.blockers(j), func(name string) bool {
		return slices.ContainsFunc(h.attempts[name], func(b *attempt) bool { return b.ended() > a.began() })
	})
}

// missedEdit is the first edit that was answered before an attempt began, and that it did not run.
func (h *history) missedEdit(a *attempt) *step {
	for _, s := range h.steps {
		if s.kind == stepEdit && s.job == a.JobName && a.wrote("start") && s.answered < a.began() && a.edition < s.edition {
			return &s
		}
	}
	return nil
}
