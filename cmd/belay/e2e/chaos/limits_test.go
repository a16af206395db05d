package chaos

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// presentLimits are the cases in which belay does not keep a promise today. The audit counts them and goes on.
// Each needs a step by the user, so only the mixed phase meets them. To hold belay to one, delete its entry.
var presentLimits = []struct {
	name     string
	breaches []breach
	applies  func(*history, *attempt) bool
}{
	{"a job can start while the attempt that a cancel or reset stopped is being killed", []breach{overlapped},
		func(h *history, a *attempt) bool {
			return a.wasCanceled() || slices.ContainsFunc(h.rivals(a), (*attempt).wasCanceled)
		}},
	{"a cancel or reset can overtake successes that are in a spool or a journal", []breach{discarded, tooManyLost},
		func(_ *history, a *attempt) bool { return a.wasCanceled() }},
	{"a job that is in a worker's queue runs the command that it was queued with", []breach{ignoredTheEdit},
		func(h *history, a *attempt) bool { return h.missedEdit(a).status == workflow.Pending }},
	{"a sub-workflow that had not completed begins afresh in a new run", []breach{redone},
		func(h *history, a *attempt) bool {
			own := h.attempts[a.JobName]
			last := h.parentOf(own[slices.Index(own, a)-1])
			return last != nil && !last.succeeded() && last.RunID != h.parentOf(a).RunID
		}},
}

func limitFor(h *history, f finding) string {
	for _, limit := range presentLimits {
		if slices.Contains(limit.breaches, f.breach) && limit.applies(h, f.attempt) {
			return limit.name
		}
	}
	return ""
}

// rivals are the attempts that may have run beside this one: those since the last that had the lock to itself.
func (h *history) rivals(a *attempt) []*attempt {
	var since []*attempt
	for _, other := range h.attempts[a.JobName] {
		switch {
		case other.ID >= a.ID || !other.wrote("start"):
		case other.wrote("end") && !other.wrote("overlap"):
			since = []*attempt{other}
		default:
			since = append(since, other)
		}
	}
	return append(since, h.outlivedBy(a)...)
}

// parentOf is the attempt of a sub-workflow's job under which a job in it ran, or nil for a job of the main workflow.
func (h *history) parentOf(a *attempt) (parent *attempt) {
	for _, p := range h.attempts[h.flow.byName[a.JobName].parent] {
		if p.ID < a.ID {
			parent = p
		}
	}
	return parent
}
