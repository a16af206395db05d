package api_test

import (
	"bufio"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

func (c caller) awaitTask(id int64) (task reply) {
	c.t.Helper()
	if !belaytest.Poll(func() bool { task = c.ok("GET /tasks/%d", id); return task.at("finished_at_ms") != "null" }) {
		c.t.Fatalf("task %d never ended", id)
	}
	return task
}

func TestAsyncInitialize(t *testing.T) {
	c := newSite(t).owner
	c.job(c.workflow(""), "a", "")
	c.ok("GET /workflows/1/active_task").is(200, `"task":null`)
	stream := c.follow(1, "")
	c.awaitTask(c.try("POST /workflows/1/initialize_jobs?async=true").is(202).id()).has("status", `"succeeded"`)
	c.statuses(1, "ready")
	stream.expect("workflow_reinitialized")
	stream.expect("task_completed", `"task_id":1`)

	c.ok("PUT /workflows/1/cancel")
	c.awaitTask(c.try("POST /workflows/1/initialize_jobs?async=true").is(202).id()).has("status", `"failed"`).is(200, "canceled")
}

func TestOneActiveTaskAndRestarts(t *testing.T) {
	s := newSite(t)
	c := s.owner
	c.workflow("")
	c.awaitTask(c.try("POST /workflows/1/initialize_jobs?async=true").is(202).id())
	// A task that the daemon was not told of stays active, as a long one would.
	db := must(store.Open(t.Context(), s.home.Database(), time.Now))
	add := func(tx *store.Tx) error {
		return store.Insert(tx, &wire.Task{WorkflowID: 1, Operation: "initialize_jobs", Parameters: `{"only_uninitialized": true}`, Status: wire.TaskRunning})
	}
	check(db.Write(t.Context(), add))
	if err := db.Write(t.Context(), add); !store.IsDuplicate(err) {
		t.Errorf("a second active task gave %v", err)
	}
	check(db.Close())
	c.ok("GET /workflows/1/active_task").has("task.id", "2")
	c.try("POST /workflows/1/initialize_jobs?async=true&only_uninitialized=true").is(202).has("id", "2")
	for _, query := range []string{"async=true", "only_uninitialized=true"} {
		c.try("POST /workflows/1/initialize_jobs?%s", query).is(409).
			has("error.error", `"Conflict"`, "error.existing_task_id", "2", "error.existing_operation", `"initialize_jobs"`)
	}
	s.stop()
	s.start()
	s.owner.ok("GET /tasks/2").has("status", `"failed"`).is(200, "the daemon stopped")
	s.owner.try("POST /workflows/1/initialize_jobs?async=true").is(202).has("id", "3")
}

type stream struct {
	t     *testing.T
	lines *bufio.Reader
}

func (c caller) follow(workflowID int64, query string) stream {
	response := c.open(fmt.Sprintf("GET /workflows/%d/events/stream?%s", workflowID, query))
	c.t.Cleanup(func() { _ = response.Body.Close() })
	if response.StatusCode != http.StatusOK {
		c.t.Fatalf("the stream gave %s", response.Status)
	}
	return stream{c.t, bufio.NewReader(response.Body)}
}

// next is the next frame, or "" at the end.
func (s stream) next() (frame string) {
	for {
		line, err := s.lines.ReadString('\n')
		if err != nil || (line == "\n" && frame != "") {
			return frame
		}
		if line != "\n" && line[0] != ':' {
			frame += line
		}
	}
}

func (s stream) expect(eventType string, texts ...string) {
	s.t.Helper()
	frame := s.next()
	for _, text := range append(texts, "\nevent: "+eventType+"\n") {
		if !strings.Contains(frame, text) {
			s.t.Fatalf("the frame %.300q lacks %q", frame, text)
		}
	}
}

func TestEventStream(t *testing.T) {
	s := sharedSite(t)
	alice, bob := s.user("alice"), s.user("bob")
	alice.job(alice.workflow(`, "access_groups": ["team"]`), "a", "")
	alice.ok("POST /workflows/1/initialize_jobs?only_uninitialized=true")
	live, errors, bobs := alice.follow(1, "level=nonsense"), alice.follow(1, "level=error"), bob.follow(1, "")
	alice.complete(1, 1, "failed", 3).is(200)
	live.expect("job_started", "id: 2\n", `"job_name":"a"`)
	errors.expect("verdict_final")
	errors.expect("job_failed", `"severity":"error"`, `"return_code":3`)

	resumed := s.user("alice")
	resumed.Header.Set("Last-Event-ID", "0")
	again := resumed.follow(1, "after_id=3")
	again.expect("workflow_started", "id: 1\n", `"user":"alice"`)
	again.expect("job_started")

	alice.try(`POST /events {"workflow_id": 1, "timestamp": 0, "data": {}, "event_type": "x\ndata: forged"}`).is(422)
	alice.ok("DELETE /workflows/1/access_groups/1")
	alice.ok(`POST /events {"workflow_id": 1, "timestamp": 0, "data": "after"}`)
	for frame := bobs.next(); frame != ""; frame = bobs.next() {
		if strings.Contains(frame, `"after"`) {
			t.Error("a stream outlived its reader's access")
		}
	}
}

func TestASlowReaderHoldsNothingUpAndMissesNothing(t *testing.T) {
	const events = 40 // of far more bytes than a socket holds
	c := newSite(t).owner
	stalled := c.follow(c.workflow(""), "")
	for range events {
		c.ok(`POST /events {"workflow_id": 1, "timestamp": 0, "data": %q}`, strings.Repeat("x", 50_000))
	}
	for i := range events {
		stalled.expect("user_event", fmt.Sprintf("id: %d\n", i+1))
	}
}
