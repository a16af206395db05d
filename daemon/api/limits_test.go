package api_test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestBadRequestsGetTheEnvelope(t *testing.T) {
	c := newSite(t).owner
	c.workflow("")
	data := func(value string) string {
		return `POST /user_data {"workflow_id": 1, "name": "d", "data": ` + value + "}"
	}
	for _, test := range []struct {
		line    string
		status  int
		message string
	}{
		{"GET /nowhere", 404, "no route"},
		{"GET /jobs/7", 404, "job 7 does not exist"},
		{"PUT /ping", 405, "takes GET"},
		{"GET /jobs", 400, "query.workflow_id"},
		{"GET /jobs/x", 400, "invalid integer"},
		{"GET /jobs?workflow_id=1&name=a%00", 400, "NUL"},
		{"POST /jobs", 400, "body is required"},
		{"POST /jobs {" + strings.Repeat(" ", 5000), 400, "unexpected end"},
		{`POST /jobs {"workflow_id": 1, "name": "a"}`, 400, "command"},
		{`POST /jobs {"workflow_id": 1, "name": "a", "command": "x", "status": 11}`, 400, "not a job status"},
		{`POST /jobs {"workflow_id": 9, "name": "a", "command": "x"}`, 404, "workflow 9"},
		{data(`"a\u0000"`), 400, "NUL"},
		{data(strings.Repeat("[", 100) + strings.Repeat("]", 100)), 400, "nested more than 100"},
		{`POST /bulk_files {"files": [` + strings.Repeat("0,", wire.MaxBulk) + "0]}", 400, "100000"},
	} {
		got := c.try("%s", test.line).is(test.status, test.message).has("error.error", `"`+strings.ReplaceAll(http.StatusText(test.status), " ", "")+`"`)
		if len(got.text) > 1000 {
			t.Errorf("%.40s gave a message of %d bytes", test.line, len(got.text))
		}
	}
	c.ok("%s", data(`"\\u0000 `+strings.Repeat("[", 200)+`"`))
	c.ok("GET /jobs?workflow_id=1&limit=9999999999").has("max_limit", "100000")
}

func TestALargeBodyIsRefusedUnread(t *testing.T) {
	s := newSite(t)
	for path, size := range map[string]int{"/jobs": 2<<20 + 1, "/bulk_jobs": 200<<20 + 1} {
		conn := must(client.DialSocket(t.Context(), s.home.Socket()))
		must(fmt.Fprintf(conn, "POST %s%s HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n", wire.BasePath, path, size))
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		check(err)
		if text := must(io.ReadAll(response.Body)); response.StatusCode != http.StatusRequestEntityTooLarge || !strings.Contains(string(text), "MiB at most") {
			t.Errorf("%s gave %s %s", path, response.Status, text)
		}
		check(response.Body.Close())
		check(conn.Close())
	}
}

func TestTheReferenceNeedsNoInternet(t *testing.T) {
	c := newSite(t).owner
	c.ok("GET /openapi.json").has("openapi", `"3.1.0"`)
	c.ok("GET /openapi-3.0.json").has("openapi", `"3.0.3"`)
	if page := c.ok("GET /docs").is(200, "claim_next_jobs", `href="#Job"`, "one of uninitialized").text; strings.Contains(page, "://") {
		t.Error("the page refers to another site")
	}
}
