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
	{"a job that is in a worker's queue runs the command that it was queued with", []breach{ignoredTheEdit},
		func(h *history, a *attempt) bool { return h.missedEdit(a).status == workflow.Pending }},
}

func limitFor(h *history, f finding) string {
	for _, limit := range presentLimits {
		if slices.Contains(limit.breaches, f.breach) && limit.applies(h, f.attempt) {
			return limit.name
		}
	}
	return ""
}
