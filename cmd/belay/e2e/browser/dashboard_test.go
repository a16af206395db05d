//go:build browser

package browser

import (
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

const enter = "\r"

func TestALostWorkerAndItsRecovery(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t)
	s.Write("flow.yaml", `
name: ensemble
resource_requirements: [{name: small, num_cpus: 1, memory: 200m}]
jobs:
  - name: long
    resource_requirements: small
    command: 'echo attempt $TORC_ATTEMPT_ID; until [ -e more ]; do sleep 0.05; done; seq 300; exec sleep 600'
  - {name: "member_{i}", command: "true", parameters: {i: "1:120"}, depends_on: [long]}
`)
	b := openTab(t, s)
	b.load("")
	b.shows("main", "No workflows")
	s.Run("submit", "flow.yaml", "--recover")
	b.shows("#workflow-1", "ensemble", "1 running")
	b.look("workflows")
	b.press("#workflow-1 a", enter)
	b.shows("#graph", "member_{i}", "×120")
	b.shows("#timeline", "long")

	s.Await("the job has begun", func() bool { out, _ := s.Command("logs", "1", "long").Output(); return len(out) > 0 })
	if err := syscall.Kill(belaytest.JSON[[]wire.Worker](s, "workers", "list")[0].PID, syscall.SIGKILL); err != nil {
		t.Fatal(err)
	}
	b.shows(".setbacks", "worker lost", "attempt 1 on worker 1", "attempt 2 began", "on worker 2")
	b.await(`document.querySelectorAll(".links line").length === 1 && document.querySelector(".bar.lost .hatch").getBoundingClientRect().width > 0`)
	b.shows("#allocations", "running", "ended")
	b.look("overview")

	b.press(".setbacks a", enter)
	b.shows("#why", "worker_lost")
	b.shows("#attempts", "of 200 MiB")
	b.shows("#events", "attempt 1 ended with worker_lost")
	b.shows("#logtext", "attempt 2")
	s.Write("more", "")
	b.shows("#logtext", "299 300")
	b.await(`logtext.scrollTop > 0 && logtext.scrollHeight - logtext.scrollTop - logtext.clientHeight < 2`)
	b.look("job")

	b.load("workers")
	b.shows("#workers", "active", "ended")
	b.shows("#plugins", "local ✓ ok")
	b.look("workers")

	b.load("workflows/1/jobs")
	b.shows(".pager", "1–50 of 121")
	// chromedp types a key's character even if the page has taken the key, so the slash is rubbed out.
	b.do(chromedp.KeyEvent("/\bmember_" + enter))
	b.shows(".pager", "1–50 of 120")
	b.press("#next", enter)
	b.shows(".pager", "51–100 of 120")
	b.look("jobs")
	b.press("#count-running", enter)
	b.await(`document.querySelectorAll("tbody tr").length === 1`)

	b.press("#cancel", enter)
	b.press("button.danger", enter)
	b.shows(".counts", "121 canceled")
	s.Run("daemon", "stop")
	b.shows("#problem", "the daemon does not answer")
}

func TestTriageFromTheKeyboard(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=alert(1)></pre></svg>`
	s := belaytest.New(t)
	s.Write("flow.yaml", `
name: "`+markup+`"
use_pending_failed: true
jobs:
  - name: fetch_{i}
    parameters: {i: "1:3"}
    command: '[ $TORC_ATTEMPT_ID -gt 1 ] || { echo "Connection refused: db{i}" >&2; exit 1; }'
  - {name: "parse_{i}", parameters: {i: "1:2"}, command: 'echo "KeyError: {i}" >&2; exit 1'}
  - {name: "`+markup+`\e[2J", command: '[ $TORC_ATTEMPT_ID -gt 1 ] || { echo "`+markup+`" >&2; exit 2; }'}
`)
	if err := s.Command("run", "flow.yaml").Run(); err == nil {
		t.Fatal("the workflow needs no triage")
	}
	b := openTab(t, s)
	for _, path := range []string{"", "workflows/1", "workflows/1/jobs", "workflows/1/events", "workflows/1/recover", "jobs/6", "workflows/1/triage"} {
		b.load(path)
		b.shows("main", markup)
		b.await(`!document.querySelector("main img")`)
	}
	b.shows("main", markup+"␛[2J", "6 jobs in 3 groups", "transient", "permanent")

	// What is typed for the second group stays with it when the order changes.
	groups := belaytest.JSON[[]wire.FailureGroup](s, "triage", "1")
	fetch, parse := groups[0].ID, groups[1].ID
	b.press("#"+parse+" [name=reason]", "a bug")
	api := s.Client()
	classify := func(c wire.Classification) {
		if _, err := api.ClassifyFailures(t.Context(), 1, wire.ClassifyRequest{Classifications: []wire.Classification{c}}); err != nil {
			t.Fatal(err)
		}
	}
	classify(wire.Classification{GroupID: fetch, Confidence: new(0.2), Decision: wire.Decision{Action: wire.ChoiceRetry, Reason: "it may be back"}})
	b.shows("#"+fetch, "Suggested: retry 3 jobs", "it may be back")
	b.look("triage")
	for job := range int64(2) {
		classify(wire.Classification{JobID: job + 1, Decision: wire.Decision{Action: wire.ChoiceRetry}})
	}
	b.await(`document.querySelector(".group").id === "` + parse + `"`)
	b.await(`document.querySelector("#` + parse + ` [name=reason]").value === "a bug" && document.activeElement.name === "reason"`)
	b.press("#"+parse+" [value=fail]", enter)
	b.shows("#heading", "2 jobs marked as failed")
	if why := s.Run("why", "1", "parse_1"); !strings.Contains(why, "through the dashboard chose to fail it (a bug)") {
		t.Errorf("the decision is told as:\n%s", why)
	}
	b.press(".suggestion button", enter)
	b.shows("#heading", "1 job will run again", "3 completed")

	b.press("#recover", enter)
	b.press("[name=retry_unknown]", " ")
	b.press("button.primary", enter)
	b.shows("#heading", "3 jobs will run again", "4 completed")
}
