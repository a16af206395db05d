package chaos

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// entry is a line of the ledger, which is in the order that things happened.
type entry struct {
	what, job string
	attempt   int
}

func readLedger(site *belaytest.Site, id string) []entry {
	text, err := os.ReadFile(filepath.Join(site.Dir, "ledger."+id))
	if err != nil {
		site.T.Fatal(err)
	}
	return parseLedger(site.T, string(text))
}

func parseLedger(t testing.TB, text string) (ledger []entry) {
	for line := range strings.Lines(text) {
		var e entry
		if _, err := fmt.Sscan(line, &e.what, &e.job, &e.attempt); err != nil {
			t.Fatalf("the ledger has %q: %v", line, err)
		}
		ledger = append(ledger, e)
	}
	return ledger
}

// audit holds the jobs' ledger against the database's attempts, and returns the promises that were broken.
func audit(ledger []entry, results []wire.Result, blockers map[string][]string) (broken []string) {
	complain := func(format string, args ...any) { broken = append(broken, fmt.Sprintf(format, args...)) }
	accepted, successes := map[string]wire.Result{}, map[string]int{}
	for _, r := range results {
		if r.Cause == workflow.CauseOK {
			accepted[r.JobName] = r
			successes[r.JobName]++
		}
	}
	succeededBefore := func(job string, place int) bool {
		return slices.Contains(ledger[:place], entry{"end", job, accepted[job].AttemptID})
	}
	for job := range blockers {
		if successes[job] != 1 || !succeededBefore(job, len(ledger)) {
			complain("%s has %d accepted successes, and needs one that ran to its end", job, successes[job])
		}
	}
	for _, r := range results {
		if strings.Contains(r.Detail, "queue") {
			complain("it is not known whether attempt %d of %s started", r.AttemptID, r.JobName)
		}
		for _, blocker := range blockers[r.JobName] {
			if r.StartTime < string(accepted[blocker].CompletionTime) {
				complain("%s was handed out before the success of %s was accepted", r.JobName, blocker)
			}
		}
	}
	latest := map[string]int{}
	for place, e := range ledger {
		switch {
		case e.what == "overlap" || e.attempt < latest[e.job]:
			complain("attempt %d of %s overlaps another", e.attempt, e.job)
		case e.what != "start":
		case e.attempt == latest[e.job]:
			complain("attempt %d of %s started twice", e.attempt, e.job)
		case succeededBefore(e.job, place):
			complain("%s started again after its accepted success", e.job)
		case slices.ContainsFunc(blockers[e.job], func(blocker string) bool { return !succeededBefore(blocker, place) }):
			complain("%s started before its blockers had succeeded", e.job)
		}
		latest[e.job] = max(latest[e.job], e.attempt)
	}
	return broken
}

func TestAuditFindsEachBrokenPromise(t *testing.T) {
	t.Parallel()
	ok := func(job string, attempt int) wire.Result {
		return wire.Result{JobName: job, AttemptID: attempt, Cause: workflow.CauseOK}
	}
	good := []wire.Result{ok("a", 2), ok("b", 1)}
	for _, c := range []struct {
		want, ledger string
		results      []wire.Result
	}{
		{"", "start a 1,start a 2,end a 2,start b 1,end b 1", good},
		{"overlaps", "start a 1,start a 2,end a 1,end a 2,start b 1,end b 1", good},
		{"overlaps", "start a 1,start a 2,overlap a 2,end a 2,start b 1,end b 1", good},
		{"started twice", "start a 2,start a 2,end a 2,start b 1,end b 1", good},
		{"before its blockers", "start a 1,end a 1,start b 1,start a 2,end a 2,end b 1", good},
		{"again after", "start a 2,end a 2,start a 3,start b 1,end b 1", good},
		{"ran to its end", "start a 2,end a 2,start b 1", good},
		{"2 accepted", "start a 1,end a 1,start a 2,end a 2,start b 1,end b 1", append([]wire.Result{ok("a", 1)}, good...)},
		{"not known", "start a 2,end a 2,start b 1,end b 1", append([]wire.Result{{JobName: "a", AttemptID: 1, Detail: "it was in its worker's queue"}}, good...)},
		{"handed out before", "start a 2,end a 2,start b 1,end b 1", []wire.Result{{JobName: "a", AttemptID: 2, Cause: workflow.CauseOK, CompletionTime: "2"}, ok("b", 1)}},
	} {
		broken := audit(parseLedger(t, strings.ReplaceAll(c.ledger, ",", "\n")), c.results, map[string][]string{"a": nil, "b": {"a"}})
		if got := strings.Join(broken, "; "); !strings.Contains(got, c.want) || (got == "") != (c.want == "") {
			t.Errorf("%s: got %q, want %q", c.ledger, got, c.want)
		}
	}
}
