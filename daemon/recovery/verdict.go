// Package recovery decides what happens to a job when an attempt has ended. It is pure. Start at verdict.go.
package recovery

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Case is all that a verdict depends on.
type Case struct {
	Cause      workflow.Cause
	ReturnCode int
	StderrTail string
	// Ran and PeakMemory are what the attempt was seen to use.
	Ran        time.Duration
	PeakMemory workflow.Memory
	Needs      workflow.Needs

	// Earlier holds the verdicts on the job's attempts since it last started afresh.
	Earlier          []workflow.Verdict
	Rules            []workflow.Rule
	UsePendingFailed bool
	// Policy has every field set, and its ceilings lowered to what the executor can offer.
	Policy workflow.Recovery
}

// Decision is a verdict and what carrying it out takes.
type Decision struct {
	Verdict workflow.Verdict
	// Status is the job's, unless the verdict retries.
	Status workflow.Status
	Reason string
	// Needs are those of the next attempt.
	Needs workflow.Needs
	// Script must end, and Backoff pass, before the next attempt.
	Script  string
	Backoff time.Duration
}

const (
	maxBackoff = time.Hour
	// A job that keeps being lost at once backs off after promptLosses, so that an outage does not eat its budget.
	promptLosses   = 5
	maxLossBackoff = time.Minute
	// maxAmount keeps a raised amount of bytes or nanoseconds from overflowing.
	maxAmount = 1 << 60
)

// Decide gives the verdict: first a failure handler's, then the policy's, then triage, else the cause's status.
func Decide(c Case) Decision {
	policyOn := *c.Policy.Enabled
	if policyOn && c.isLoss() {
		return c.requeue()
	}
	if !c.endedAsProcess() {
		return Decision{Verdict: workflow.VerdictFinal, Status: c.Cause.Status()}
	}
	next := Decision{Verdict: workflow.VerdictEscalate, Needs: c.Needs}
	escalates := policyOn && (c.Cause == workflow.CauseOOM || c.Cause == workflow.CauseWalltime)
	if escalates {
		next = c.escalate()
	}
	rule, matched := c.rule()
	switch {
	case matched && next.Verdict.Retries():
		return c.retry(rule, next)
	case escalates:
		return next
	case c.UsePendingFailed:
		return Decision{Verdict: workflow.VerdictTriage, Status: workflow.PendingFailed, Reason: "no rule explains this failure, so it waits for triage"}
	default:
		return Decision{Verdict: workflow.VerdictFinal, Status: c.Cause.Status()}
	}
}

// isLoss reports whether the end was the infrastructure's doing and not the job's.
func (c Case) isLoss() bool {
	switch c.Cause {
	case workflow.CausePreempted, workflow.CauseNodeFail, workflow.CauseWorkerLost:
		return true
	case workflow.CauseWalltime:
		return !c.Needs.RuntimeDeclared || c.Ran < c.Needs.Runtime.Std()
	default:
		return false
	}
}

func (c Case) endedAsProcess() bool {
	switch c.Cause {
	case workflow.CauseExit, workflow.CauseMissingOutput, workflow.CauseOOM, workflow.CauseTimeout, workflow.CauseWalltime, workflow.CausePreempted:
		return true
	default:
		return false
	}
}

func (c Case) spent(verdict workflow.Verdict) int {
	n := 0
	for _, earlier := range c.Earlier {
		if earlier == verdict {
			n++
		}
	}
	return n
}

func failed(format string, args ...any) Decision {
	return Decision{Verdict: workflow.VerdictFinal, Status: workflow.Failed, Reason: fmt.Sprintf(format, args...)}
}

func (c Case) requeue() Decision {
	losses := c.spent(workflow.VerdictRequeue) + 1
	if losses > *c.Policy.MaxLosses {
		return failed("it was lost %s, and recovery.max_losses is %d", workflow.Count(losses, "time"), *c.Policy.MaxLosses)
	}
	next := Decision{Verdict: workflow.VerdictRequeue, Needs: c.Needs, Reason: "the loss was not the job's doing, so it runs again as it was"}
	if losses > promptLosses && c.Ran < atOnce {
		next.Backoff = min(time.Second<<min(losses-promptLosses-1, 10), maxLossBackoff)
	}
	return next
}

func (c Case) escalate() Decision {
	if raised := c.spent(workflow.VerdictEscalate); raised >= *c.Policy.MaxEscalations {
		return failed("its resources were raised %s, and recovery.max_escalations is %d", workflow.Count(raised, "time"), *c.Policy.MaxEscalations)
	}
	next := Decision{Verdict: workflow.VerdictEscalate, Needs: c.Needs}
	if c.Cause == workflow.CauseOOM {
		memory := grow(max(c.Needs.Memory, c.PeakMemory), c.Policy.MemoryMultiplier, workflow.MiB, c.Policy.MaxMemory)
		if memory <= c.Needs.Memory {
			return failed("its memory cannot be raised above the ceiling of %s", c.Policy.MaxMemory.Human())
		}
		next.Needs.Memory, next.Needs.MemoryDeclared = memory, true
		next.Reason = fmt.Sprintf("memory is raised from %s to %s", c.Needs.Memory.Human(), memory.Human())
		return next
	}
	runtime := grow(max(c.Needs.Runtime, workflow.Duration(c.Ran)), c.Policy.RuntimeMultiplier, workflow.Duration(time.Second), c.Policy.MaxRuntime)
	if runtime <= c.Needs.Runtime {
		return failed("its runtime cannot be raised above the ceiling of %s", c.Policy.MaxRuntime.Human())
	}
	next.Needs.Runtime = runtime
	next.Reason = fmt.Sprintf("runtime is raised from %s to %s", c.Needs.Runtime.Human(), runtime.Human())
	return next
}

// grow multiplies an amount, rounds it up to a unit and keeps it under a ceiling, if there is one.
func grow[T ~int64](amount T, multiplier float64, unit, ceiling T) T {
	grown := T(math.Ceil(min(float64(amount)*multiplier, maxAmount)/float64(unit))) * unit
	if ceiling > 0 {
		return min(grown, ceiling)
	}
	return grown
}

// rule finds the first rule that lists the return code, else the first catch-all.
func (c Case) rule() (workflow.Rule, bool) {
	for _, exact := range []bool{true, false} {
		for _, rule := range c.Rules {
			catchAll := rule.MatchAllExitCodes || (len(rule.ExitCodes) == 0 && rule.StderrRegex != "")
			if exact && !slices.Contains(rule.ExitCodes, c.ReturnCode) || !exact && !catchAll {
				continue
			}
			if matches, _ := regexp.MatchString(rule.StderrRegex, c.StderrTail); matches { // a bad pattern matches nothing
				return rule, true
			}
		}
	}
	return workflow.Rule{}, false
}

// Tries is how many tries in all the rules allow a job whose last attempt had the
// return code: what the matching rule says, else the most that any does, else the default.
func Tries(rules []workflow.Rule, returnCode int) int {
	if rule, matched := (Case{Rules: rules, ReturnCode: returnCode}).rule(); matched {
		rules = []workflow.Rule{rule}
	}
	most := 0
	for _, rule := range rules {
		most = max(most, workflow.Or(rule.MaxRetries, workflow.DefaultMaxRetries))
	}
	if len(rules) == 0 {
		return workflow.DefaultMaxRetries
	}
	return most
}

func (c Case) retry(rule workflow.Rule, raised Decision) Decision {
	tries, allowed := c.spent(workflow.VerdictRetry)+1, workflow.Or(rule.MaxRetries, workflow.DefaultMaxRetries)
	if tries >= allowed {
		return failed("its failure handler allows %d tries in all, and they are spent", allowed)
	}
	reason := fmt.Sprintf("its failure handler grants try %d of %d", tries+1, allowed)
	if raised.Reason != "" {
		reason += ", and " + raised.Reason
	}
	backoff := min(math.Ldexp(float64(rule.Backoff), tries-1), float64(max(maxBackoff, rule.Backoff.Std())))
	return Decision{Verdict: workflow.VerdictRetry, Needs: raised.Needs, Reason: reason, Script: rule.RecoveryScript, Backoff: time.Duration(backoff)}
}
