package chaos

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// history is all that is known of one workflow and its sub-workflows.
type history struct {
	id      int64
	round   string
	flow    *flow
	noRetry bool

	// ledger is what the jobs wrote, in the order that things happened.
	ledger []entry
	// results are the daemon's at the end, and seen those that it showed on the way.
	results, seen []wire.Result
	steps         []step
	// harmed has the tags of the allocations that a fault hit, and silent the workers that the daemon says it gave up.
	harmed map[string]bool
	silent []int64

	// attempts joins results and ledger. Each job's are in the order that they were opened.
	attempts map[string][]*attempt
}

type attemptKey struct {
	job          string
	workflowID   int64
	run, attempt int
}

// entry is a line of the ledger.
type entry struct {
	what string
	attemptKey
	edition    int
	allocation string
}

type attempt struct {
	wire.Result
	// lines has the places in the ledger of each kind of line that it wrote.
	lines      map[string][]int
	edition    int
	allocation string
}

func (a *attempt) wrote(what string) bool { return len(a.lines[what]) > 0 }
func (a *attempt) succeeded() bool        { return a.Cause == workflow.CauseOK }
func (a *attempt) wasCanceled() bool      { return a.Cause == workflow.CauseCanceled }
func (a *attempt) wasLost() bool          { return a.Cause == workflow.CauseWorkerLost }
func (a *attempt) ended() string          { return string(a.CompletionTime) }

// began is when it was handed out, or started from a lease.
func (a *attempt) began() string { return cmp.Or(a.StartTime, a.ended()) }

func parseLedger(t testing.TB, text string) (ledger []entry) {
	for line := range strings.Lines(text) {
		var e entry
		if _, err := fmt.Sscan(line, &e.what, &e.job, &e.workflowID, &e.run, &e.attempt, &e.edition, &e.allocation); err != nil {
			t.Fatalf("the ledger has %q: %v", line, err)
		}
		ledger = append(ledger, e)
	}
	return ledger
}

func (h *history) ledgerPath(site *belaytest.Site) string {
	return filepath.Join(site.Dir, "ledger."+h.round)
}

// read gathers the ledger and the daemon's records.
func (h *history) read(u *user) {
	ctx := u.site.T.Context()
	text, err := os.ReadFile(h.ledgerPath(u.site))
	if err != nil {
		u.site.T.Fatal(err)
	}
	h.ledger, h.results = parseLedger(u.site.T, string(text)), nil
	for _, id := range h.family(ctx, u) {
		h.results = append(h.results, u.results(ctx, id)...)
	}
	h.readEvents(ctx, u)
}

func (h *history) family(ctx context.Context, u *user) []int64 {
	ids := []int64{h.id}
	all := call(ctx, u, func() (*wire.Page[wire.Workflow], error) {
		return u.api.ListWorkflows(ctx, client.ListWorkflowsParams{})
	})
	for _, w := range all.Items {
		if w.ParentID == h.id {
			ids = append(ids, w.ID)
		}
	}
	return ids
}

// readEvents finds the workers that fell silent. On a busy machine that takes no fault.
func (h *history) readEvents(ctx context.Context, u *user) {
	for _, id := range h.family(ctx, u) {
		events := call(ctx, u, func() (*wire.Page[wire.Event], error) {
			return u.api.ListEvents(ctx, client.ListEventsParams{WorkflowID: id, Category: new(wire.CategoryServer)})
		})
		for _, event := range events.Items {
			var worker int64
			if _, err := fmt.Sscanf(event.Message, "worker %d", &worker); err == nil && event.EventType == "allocation_canceled" {
				h.silent = append(h.silent, worker)
			}
		}
	}
}

// join fills in h.attempts, and returns the lines of the ledger that belong to no result.
func (h *history) join() (strays []entry) {
	h.attempts = map[string][]*attempt{}
	byKey := map[attemptKey]*attempt{}
	for _, r := range slices.SortedFunc(slices.Values(h.results), func(a, b wire.Result) int { return cmp.Compare(a.ID, b.ID) }) {
		a := &attempt{Result: r, lines: map[string][]int{}}
		byKey[attemptKey{r.JobName, r.WorkflowID, r.RunID, r.AttemptID}] = a
		h.attempts[r.JobName] = append(h.attempts[r.JobName], a)
	}
	for place, e := range h.ledger {
		if a := byKey[e.attemptKey]; a != nil {
			a.lines[e.what], a.edition, a.allocation = append(a.lines[e.what], place), e.edition, e.allocation
		} else {
			strays = append(strays, e)
		}
	}
	return strays
}

// story tells a job's attempts and the user's steps, for whoever reads a failure.
func (h *history) story(job string) (text string) {
	for _, a := range h.attempts[job] {
		text += fmt.Sprintf("%s to %s: workflow %d, run %d, attempt %d on worker %d (%s): %s %s %q; edition %d; ledger %v\n",
			a.StartTime, a.ended(), a.WorkflowID, a.RunID, a.AttemptID, a.ComputeNodeID, a.allocation, a.Cause, a.Verdict, a.Detail, a.edition, a.lines)
	}
	for _, s := range h.steps {
		text += fmt.Sprintf("%s to %s: %s %s\n", s.asked, s.answered, s.kind, s.job)
	}
	return text
}

// count adds the workflow to a phase's figures.
func (h *history) count(work tally) {
	work["workflows"]++
	work["jobs"] += len(h.flow.jobs)
	work["attempts"] += len(h.results)
	for _, attempts := range h.attempts {
		for _, a := range attempts {
			if !a.succeeded() {
				work["attempts that ended with "+string(a.Cause)]++
			}
			if a.wasLost() && a.wrote("end") {
				work["attempts that finished, and were lost with their worker"]++
			}
			if a.wasLost() && a.wrote("start") && !h.harmed[a.allocation] {
				work["attempts lost to a silence that no fault caused"]++
			}
		}
	}
}
