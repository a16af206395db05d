package api_test

import (
	"fmt"
	"strings"
	"testing"
)

// runningOnAClient has job 1 run on a compute node, and makes a second node.
func runningOnAClient(t *testing.T) (c caller, first, second int64) {
	c = newSite(t).owner
	c.job(c.workflow(""), "a", "")
	first, second = c.node(1, "n1"), c.node(1, "n2")
	c.ok("POST /workflows/1/initialize_jobs")
	c.ok("POST /workflows/1/claim_next_jobs?run_id=1&compute_node_id=%d", first).has("jobs.*.status", `["running"]`)
	return c, first, second
}

func resultFrom(node int64) string {
	return fmt.Sprintf(`{"workflow_id": 1, "job_id": 1, "run_id": 1, "compute_node_id": %d, "return_code": 0,
		"exec_time_minutes": 1, "completion_time": "2026-01-02T03:04:05Z", "status": "completed"}`, node)
}

func TestAJobWaitsForTheClientThatRanItsLastAttempt(t *testing.T) {
	for stop, calls := range map[string]string{
		"a reset of the job": "PUT /jobs/1/manage_status_change/uninitialized/1; POST /workflows/1/initialize_jobs",
		"a new run":          "POST /workflows/1/reset_job_status; POST /workflows/1/reset_status?force=true; POST /workflows/1/initialize_jobs",
		"a cancel":           "POST /workflows/1/cancel; POST /workflows/1/reset_status?force=true; POST /workflows/1/reset_job_status; POST /workflows/1/initialize_jobs",
	} {
		for word, say := range map[string]func(c caller, node int64){
			"its result": func(c caller, node int64) {
				c.try("POST /jobs/1/complete_job/completed/1 %s", resultFrom(node)).is(422, "was stopped")
			},
			"a batch": func(c caller, node int64) {
				c.ok(`POST /workflows/1/batch_complete_jobs {"completions": [{"job_id": 1, "status": 5, "run_id": 1, "result": %s}]}`, resultFrom(node)).has("completed", "[]")
			},
			"its leave":   func(c caller, node int64) { c.ok(`PATCH /compute_nodes/%d {"is_active": false}`, node) },
			"its removal": func(c caller, node int64) { c.ok("DELETE /compute_nodes/%d", node) },
		} {
			t.Run(stop+" and "+word, func(t *testing.T) {
				c, first, second := runningOnAClient(t)
				for call := range strings.SplitSeq(calls, "; ") {
					c.ok("%s", call)
				}
				c.statuses(1, "ready")
				c.ok("POST /workflows/1/claim_next_jobs").has("jobs", "[]")
				c.try("POST /jobs/1/complete_job/completed/1 %s", resultFrom(second)).is(422)
				c.ok(`POST /workflows/1/claim_jobs_based_on_resources/1 {"num_cpus": 1, "memory_gb": 1, "num_gpus": 0, "num_nodes": 1}`).is(200, "told to stop")
				say(c, first)
				c.ok("POST /workflows/1/claim_next_jobs").has("jobs.*.name", `["a"]`)
			})
		}
	}
}
