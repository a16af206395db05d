package chaos

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// invent makes a history from events, each a moment after the last. Job b depends on a, and so does s, a sub-workflow with the job c.
//
//	start|end|fail|overlap JOB ATTEMPT   a line of the ledger
//	open JOB ATTEMPT                     the daemon hands it out; a start does too, if need be
//	CAUSE JOB ATTEMPT [DETAIL]           the daemon ends it
//	done JOB ATTEMPT                     start, end and ok
//	cancel | recover | reset [JOB] | edit JOB | harm | silent | spool | look | run
func invent(events string) *history {
	h := &history{harmed: map[string]bool{}, flow: newFlow([]*job{
		{name: "a"}, {name: "b", dependsOn: []string{"a"}}, {name: "s", dependsOn: []string{"a"}, isSubWorkflow: true}, {name: "c", parent: "s"},
	})}
	if !strings.Contains(events, " s ") {
		events += ", open s 1, done c 1, ok s 1"
	}
	var spooled []int64
	run := 1
	for i, event := range strings.Split(events, ", ") {
		words, now := append(strings.Fields(event), "", "", ""), fmt.Sprintf("%03d", i)
		what, name := words[0], words[1]
		number, _ := strconv.Atoi(words[2]) // steps have none
		result := func() *wire.Result {
			if i := slices.IndexFunc(h.results, func(r wire.Result) bool { return r.JobName == name && r.AttemptID == number }); i >= 0 {
				return &h.results[i]
			}
			h.results = append(h.results, wire.Result{ID: int64(i), JobName: name, RunID: run, AttemptID: number, StartTime: now, ComputeNodeID: 1})
			return &h.results[len(h.results)-1]
		}
		note := func(what string) {
			h.ledger = append(h.ledger, entry{what: what, attemptKey: attemptKey{job: name, run: result().RunID, attempt: number}, allocation: "tag"})
		}
		switch what {
		case "start", "end", "fail", "overlap":
			note(what)
		case "open":
			result()
		case stepCancel, stepRecover, stepReset, stepEdit:
			h.steps = append(h.steps, step{kind: what, job: name, asked: now, answered: now + "+", spooled: spooled, edition: 1})
		case "harm":
			h.harmed["tag"] = true
		case "silent":
			h.silent = []int64{1}
		case "spool":
			spooled = []int64{h.results[len(h.results)-1].ID}
		case "look":
			h.seen = slices.Clone(h.results)
		case "run":
			run++
		case "done":
			note("start")
			note("end")
			what = string(workflow.CauseOK)
			fallthrough
		default:
			r := result()
			r.Cause, r.CompletionTime, r.Detail = workflow.Cause(what), wire.Time(now), words[3]
			if r.Cause == workflow.CauseWorkerLost {
				r.Verdict = workflow.VerdictRequeue
			}
			if r.Cause == workflow.CauseCanceled && len(h.steps) > 0 { // it is the last step's doing
				r.CompletionTime = wire.Time(h.steps[len(h.steps)-1].asked)
			}
		}
	}
	h.results = slices.DeleteFunc(h.results, func(r wire.Result) bool { return r.Cause == "" })
	return h
}

func TestAuditFindsEachBreach(t *testing.T) {
	t.Parallel()
	const lost, then = "start a 1, worker_lost a 1", ", done a 2, done b 1"
	var many string
	for i := range mostSlots + 1 {
		many += fmt.Sprintf("start a %d, worker_lost a %[1]d, ", i+1)
	}
	for _, c := range []struct {
		events string
		want   breach
	}{
		{"harm, " + lost + then, ""},
		{"silent, " + lost + then, ""},
		{"start a 1, fail a 1, exit a 1, recover" + then, ""},
		{"start a 1, cancel, canceled a 1, reset" + then, ""},
		{"done a 1, done b 1, reset a, done a 2, done b 2", ""},

		{"start a 1" + then, unrecorded},
		{"start a 1, done a 1, done b 1", startedTwice},
		{"done a 1", unfinished},
		{"done a 1, start b 1, ok b 1", falseSuccess},
		{"harm, done a 1, look, worker_lost a 1" + then, forgotten},
		{lost + then, baselessEnd},
		{"start a 1, exit a 1, recover" + then, baselessEnd},
		{"start a 1, reset b, canceled a 1, reset" + then, baselessEnd},
		{"open a 1, worker_lost a 1 ahead" + then, startUnknown},
		{"recover, start a 1, fail a 1, exit a 1" + then, baselessRerun},
		{"done a 1, reset b, reset, recover" + then, redone},
		{"harm, start a 1, end a 1, spool, recover, worker_lost a 1" + then, discarded},
		{"harm, " + many + "done a 9, done b 1", tooManyLost},
		{"harm, " + lost + ", overlap a 2" + then, overlapped},
		{"harm, " + lost + ", start a 2, end a 1, end a 2, ok a 2, done b 1", overlapped},
		{"start a 1, cancel, canceled a 1, reset, done a 2, reset a, overlap a 3, done a 3, done b 1", overlapped},
		{"harm, start a 1, end a 1, start b 1, ok a 1, worker_lost b 1, done b 2", early},
		{"done a 1, done b 1, reset a, done a 2", stale},
		{"done a 1, open s 1, done c 1, ok s 1, reset a, done a 2, done b 1, open s 2, ok s 2", stale},
		{"edit a, done a 1, done b 1", ignoredTheEdit},
		{"done a 1, done b 1, open s 1, done c 1, cancel, canceled s 1, reset, open s 2, done c 2, ok s 2", redone},
		{"start a 1, reset a, canceled a 1, overlap a 2" + then, overlapped},
		{"start a 1, end a 1, spool, cancel, canceled a 1, reset" + then, discarded},
		{"done a 1, open s 1, done c 1, reset a, canceled s 1, done a 2, done b 1, open s 2, ok s 2", stale},
		{"done a 1, done b 1, open s 1, done c 1, cancel, canceled s 1, reset, run, open s 2, done c 2, ok s 2", redone},
	} {
		h := invent(c.events)
		found := audit(h)
		if len(found) != min(len(c.want), 1) || (c.want != "" && found[0].breach != c.want) {
			t.Errorf("%s: got %v, want %q", c.events, found, c.want)
		}
	}
	h := invent("harm, " + lost + then)
	h.noRetry = true
	if found := audit(h); len(found) != 1 || found[0].breach != retried {
		t.Errorf("with no retry allowed: got %v", found)
	}
}
