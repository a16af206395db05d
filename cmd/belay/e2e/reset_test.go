package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestTorcsResetAndRetryRoutes(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	site.Write("flow.yaml", `{name: w, jobs: [{name: a, command: x}, {name: b, command: x, depends_on: [a]}, {name: c, command: x}]}`)
	site.Run("submit", "flow.yaml", "--executor", "none")
	api := site.Client()
	const claim = "/workflows/1/claim_next_jobs?limit=1"
	const failure = `{"workflow_id": 1, "job_id": 1, "run_id": 1, "compute_node_id": 1, "return_code": 1, "status": "failed", "exec_time_minutes": 1, "completion_time": "2026-01-01T00:00:00Z"}`
	for _, step := range []struct {
		method, path, body string
		code               int
		want               string
	}{
		{"POST", "/compute_nodes", `{"workflow_id": 1, "hostname": "n", "pid": 1, "start_time": "2026-01-01T00:00:00Z", "num_cpus": 1, "memory_gb": 1, "num_gpus": 0, "num_nodes": 1, "compute_node_type": "local"}`, 200, ""},
		{"POST", claim, "", 200, `"name":"a"`},
		{"POST", "/jobs/1/retry/1?max_retries=3", "", 422, "from pending to ready"},
		{"PUT", "/jobs/1/start_job/1/1", "", 200, ""},
		{"POST", "/workflows/1/reset_status", "", 422, "pending or running"},
		{"POST", "/workflows/1/reset_job_status", `{"job_ids": [3]}`, 422, "pending or running"},
		{"POST", "/jobs/1/retry/2?max_retries=3", "", 422, "stale"},
		{"POST", "/jobs/1/retry/1?max_retries=0", "", 422, "allows 0"},
		{"POST", "/jobs/1/retry/1?max_retries=3", "", 200, `"attempt_id":2`},
		{"POST", claim, "", 200, `"name":"a"`},
		{"PUT", "/jobs/1/start_job/1/1", "", 200, ""},
		{"POST", "/jobs/1/complete_job/failed/1", failure, 200, ""},
		{"POST", "/workflows/1/reset_job_status", `{"job_ids": [1, 3, 99], "statuses": ["failed"], "dry_run": true}`, 200,
			`"reset":[1,2],"reset_type":"selected","skipped":[{"job_id":3,"reason":"it is ready"},{"job_id":99,`},
		{"GET", "/jobs/2", "", 200, `"status":"canceled"`},
		{"POST", "/jobs/1/retry/1", "", 200, `"status":"ready"`},
		{"GET", "/jobs/2", "", 200, `"status":"blocked"`},
		{"POST", "/workflows/1/reset_job_status?failed_only=true", "", 200, `"updated_count":0`},
		{"PUT", "/workflows/1/cancel", "", 200, ""},
		{"POST", "/workflows/1/reset_job_status", "", 200, `{"reset_type":"all","status":"uninitialized","updated_count":3,"workflow_id":1}`},
		{"GET", "/workflows/1", "", 200, `"run_id":1`},
		{"POST", "/workflows/1/reset_status", "", 200, `"is_canceled":false`},
		{"GET", "/workflows/1", "", 200, `"run_id":2`},
	} {
		request, err := http.NewRequestWithContext(t.Context(), step.method, api.BaseURL+step.path, strings.NewReader(step.body))
		if err != nil {
			t.Fatal(err)
		}
		request.Header.Set("Content-Type", "application/json")
		response, err := api.Transport.RoundTrip(request)
		if err != nil {
			t.Fatal(err)
		}
		var reply map[string]any
		err = json.NewDecoder(response.Body).Decode(&reply)
		response.Body.Close()
		sorted, _ := json.Marshal(reply)
		if err != nil || response.StatusCode != step.code || !strings.Contains(string(sorted), step.want) {
			t.Fatal(step, "gives", response.StatusCode, string(sorted), err)
		}
	}
}
