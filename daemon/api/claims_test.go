package api_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestConcurrentClaimsShareNoJob(t *testing.T) {
	const jobs, callers = 300, 16
	c := newSite(t).owner
	w := c.workflow("")
	created := must(c.CreateJobs(t.Context(), wire.Jobs{Jobs: slices.Repeat([]wire.Job{{WorkflowID: w, Name: "j", Command: "true"}}, jobs)}))
	c.ok("POST /workflows/%d/initialize_jobs", w)
	var mu sync.Mutex
	var claimers sync.WaitGroup
	claims := map[int64]int{}
	for i := range callers {
		claim := func() (*wire.Claimed, error) {
			if i%2 == 0 {
				return c.ClaimNextJobs(t.Context(), w, client.ClaimNextJobsParams{Limit: new(int64(3))})
			}
			return c.ClaimJobsBasedOnResources(t.Context(), w, 5, client.ClaimJobsBasedOnResourcesParams{}, wire.NodeResources{CPUs: 2, MemoryGB: 1, Nodes: 1})
		}
		claimers.Go(func() {
			for got := must(claim()); len(got.Jobs) > 0; got = must(claim()) {
				mu.Lock()
				for _, job := range got.Jobs {
					claims[job.ID]++
				}
				mu.Unlock()
			}
		})
	}
	claimers.Wait()
	for _, job := range created.Jobs {
		if claims[job.ID] != 1 {
			t.Errorf("job %d was claimed %d times", job.ID, claims[job.ID])
		}
	}
}

func TestClaimsByResources(t *testing.T) {
	c := newSite(t).owner
	for name, test := range map[string]struct{ query, room, want string }{
		"priority, then GPUs, then age": {"/9", `"num_cpus": 4, "num_gpus": 1, "num_nodes": 1`, `["urgent","gpu","small","long"]`},
		"the limit":                     {"?limit=1", `"num_cpus": 4, "num_gpus": 1, "num_nodes": 1`, `["urgent"]`},
		"the time limit":                {"/9", `"num_cpus": 4, "num_gpus": 0, "num_nodes": 1, "time_limit": "PT1H"`, `["urgent","small"]`},
		"whole nodes":                   {"/9", `"num_cpus": 2, "num_gpus": 0, "num_nodes": 3`, `["urgent","wide","small"]`},
		"labels":                        {"/2", `"num_cpus": 4, "num_gpus": 0, "num_nodes": 1, "labels": ["x"]`, `["tagged","urgent"]`},
		"nothing fits":                  {"/9", `"num_cpus": 0, "num_gpus": 0, "num_nodes": 1`, `[]`},
	} {
		w := c.workflow("")
		needing := func(fields string) int64 {
			return c.ok(`POST /resource_requirements {"workflow_id": %d, "name": "r", %s}`, w, fields).id()
		}
		c.job(w, "small", "")
		c.job(w, "long", `, "resource_requirements_id": %d`, needing(`"runtime": "PT2H"`))
		c.job(w, "gpu", `, "resource_requirements_id": %d`, needing(`"num_gpus": 1`))
		c.job(w, "wide", `, "priority": 1, "resource_requirements_id": %d`, needing(`"num_nodes": 2`))
		c.job(w, "urgent", `, "priority": 2`)
		c.job(w, "tagged", `, "priority": 3, "labels": ["x"]`)
		c.ok("POST /workflows/%d/initialize_jobs", w)
		if got := c.ok(`POST /workflows/%d/claim_jobs_based_on_resources%s {"memory_gb": 1, %s}`, w, test.query, test.room).at("jobs.*.name"); got != test.want {
			t.Errorf("%s: got %s, and not %s", name, got, test.want)
		}
	}
	w := c.workflow("")
	scheduler := c.ok(`POST /slurm_schedulers {"workflow_id": %d, "account": "a", "nodes": 1, "walltime": "1:00:00"}`, w).id()
	c.job(w, "theirs", `, "scheduler_id": %d`, scheduler)
	c.ok("POST /workflows/%d/initialize_jobs", w)
	const claim = `POST /workflows/%d/claim_jobs_based_on_resources/1?strict_scheduler_match=%t {"num_cpus": 1, "memory_gb": 1, "num_gpus": 0, "num_nodes": 1}`
	c.ok(claim, w, true).has("jobs", "[]").is(200, "scheduler")
	c.ok(claim, w, false).has("jobs.*.name", `["theirs"]`)
	c.try("DELETE /slurm_schedulers/%d", scheduler).is(422, "still names")
}

func TestAClientRunsAWorkflow(t *testing.T) {
	c := newSite(t).owner
	c.workflow("")
	c.job(1, "a", `, "status": 5`)
	c.job(1, "b", `, "depends_on_job_ids": [1]`)
	node := c.node(1, "n1")
	c.ok("GET /compute_nodes/%d", node).has("start_time", `"2026-01-02T03:04:05.500Z"`)
	c.statuses(1, "uninitialized uninitialized")
	c.ok("POST /workflows/1/initialize_jobs {}")
	c.try("PUT /jobs/1/start_job/1/%d", node).is(422, "from ready to running")
	c.complete(1, 2, "completed", 0).is(422, "from blocked to completed")
	c.ok("POST /workflows/1/claim_next_jobs").has("jobs.*.status", `["pending"]`)
	c.try("PUT /jobs/1/start_job/2/%d", node).is(422, "stale")
	c.try("PUT /jobs/1/start_job/1/99").is(422, "no compute node 99")
	c.ok("PUT /jobs/1/start_job/1/%d", node).has("status", `"running"`, "compute_node_id", fmt.Sprint(node))
	c.ok("GET /workflows/1/running_jobs").has("items.*.compute_node_name", `["n1"]`)
	c.ok("GET /jobs?workflow_id=1&active_compute_node_id=%d", node).has("count", "1")
	c.try("DELETE /compute_nodes/%d", node).is(422)
	c.try("DELETE /jobs/1").is(422, "running")
	c.try("POST /jobs/1/complete_job/completed/1 %s", result(1, 2, "completed", 0)).is(422, "the result is of job 2")
	c.try("POST /jobs/1/complete_job/ready/1 %s", result(1, 1, "completed", 0)).is(422, "from running to ready")
	c.ok("POST /jobs/1/complete %s", result(1, 1, "completed", 0)).has("status", `"completed"`, "compute_node_id", "null")
	c.complete(1, 1, "failed", 1).is(422, "from completed to failed")
	c.ok("POST /workflows/1/claim_next_jobs?run_id=1&compute_node_id=%d", node).has("jobs.*.status", `["running"]`)
	c.ok(`POST /files {"workflow_id": 1, "name": "f", "path": "f"}`)
	c.ok(`POST /workflows/1/batch_complete_jobs {"completions": [{"job_id": 1, "status": 5, "run_id": 1, "result": %s},
		{"job_id": 2, "status": "completed", "run_id": 1, "result": %s, "output_files": [{"file_id": 1, "st_mtime": 7.5}],
		 "slurm_stats": {"workflow_id": 1, "job_id": 2, "run_id": 1, "attempt_id": 1, "slurm_job_id": "77", "max_rss_bytes": 0}}]}`,
		result(1, 1, "completed", 0), result(1, 2, "completed", 0)).has("completed", "[2]", "errors.*.job_id", "[1]")
	c.ok("GET /files/1").has("st_mtime", "7.5")
	c.ok("GET /slurm_stats?workflow_id=1&job_id=2").has("items.*.max_rss_bytes", "[0]")
	c.ok("GET /workflows/1/slurm_job_correlations").has("items", `[{"job_id":2,"job_name":"b","slurm_job_id":"77"}]`)
	c.ok("GET /workflows/1/status").has("status", `"completed"`, "total_exec_time_minutes", "3")
	c.ok("GET /results?workflow_id=1&compute_node_id=%d&return_code=0&ids=2", node).has("items.*.job_name", `["b"]`)

	c.ok(`PATCH /results/1 {"exec_time_minutes": 0.5, "completion_time": 1767323045}`).has("completion_time", `"2026-01-02T03:04:05.000Z"`)
	c.ok("DELETE /results/2")
	c.ok("GET /workflows/1/status").has("total_exec_time_minutes", "0.5")
	c.try("POST /results %s", result(1, 1, "failed", 1)).is(422, "on record")
}

func TestAStoredResultLeavesTheNextAttemptFree(t *testing.T) {
	c := newSite(t).owner
	c.job(c.workflow(""), "a", "")
	c.ok("POST /workflows/1/initialize_jobs")
	c.ok("POST /results %s", result(1, 1, "failed", 1))
	c.complete(1, 1, "completed", 0).is(200).has("attempt_id", "2")
}

func TestFailuresRetriesAndTriage(t *testing.T) {
	c := newSite(t).owner
	c.workflow("")
	c.ok(`POST /failure_handlers {"workflow_id": 1, "name": "h", "rules": "[{\"exit_codes\": [10], \"max_retries\": 3}]"}`)
	c.job(1, "a", `, "failure_handler_id": 1`)
	c.job(1, "b", `, "depends_on_job_ids": [1]`)
	c.ok("POST /workflows/1/initialize_jobs")
	c.complete(1, 1, "failed", 10).is(200).has("status", `"ready"`, "attempt_id", "2", "origin", `"retry"`)
	c.try(`POST /jobs/1/complete %s, "attempt_id": 1}`, result(1, 1, "completed", 0)[:len(result(1, 1, "completed", 0))-1]).is(422, "attempt 1 is stale")
	c.complete(1, 1, "failed", 3).is(200)
	c.statuses(1, "failed canceled")
	c.try("POST /jobs/1/retry/1?max_retries=2").is(422, "max_retries")
	c.try("POST /jobs/1/retry/2?max_retries=9").is(422, "stale")
	c.ok("POST /jobs/1/retry/1?max_retries=9")
	c.statuses(1, "ready blocked")
	c.complete(1, 1, "pending_failed", 3).is(200)
	c.statuses(1, "pending_failed blocked")
	c.ok(`PATCH /jobs/1 {"status": "ready"}`).has("attempt_id", "4")
	c.complete(1, 1, "pending_failed", 3).is(200)
	c.ok(`PUT /jobs/1 {"workflow_id": 1, "name": "a", "command": "true", "status": 6}`)
	c.statuses(1, "failed canceled")
	c.ok("GET /workflows/1").has("use_pending_failed", "null")
	c.ok("GET /results?workflow_id=1").has("count", "1")
	c.ok("GET /results?workflow_id=1&all_runs=true").has("items.*.attempt_id", "[1,2,3,4]")
}

func TestChangingJobs(t *testing.T) {
	c := newSite(t).owner
	c.workflow("")
	c.job(1, "a", "")
	c.job(1, "b", `, "depends_on_job_ids": [1]`)
	c.job(1, "c", "")
	c.try(`POST /bulk_jobs {"jobs": [{"workflow_id": 1, "name": "d", "command": ""}, {"workflow_id": 1, "name": "e", "command": "", "depends_on_job_ids": [4]}]}`).is(422, "no job 4")
	c.try(`POST /bulk_jobs {"jobs": [{"workflow_id": 1, "name": "d", "command": ""}, {"workflow_id": 2, "name": "e", "command": ""}]}`).is(422, "one workflow")
	c.ok(`PATCH /jobs/1 {"depends_on_job_ids": [2], "command": "false"}`)
	c.try("POST /workflows/1/initialize_jobs").is(422, "cycle", `\"a\"`, `\"b\"`)
	c.try(`POST /workflows/1/start {"dir": "/"}`).is(422, "cycle")
	c.ok(`PATCH /jobs/1 {"depends_on_job_ids": []}`)
	c.try(`PATCH /jobs/1 {"input_file_ids": [1]}`).is(422, "cannot change")
	c.try(`PATCH /jobs/3 {"status": "running"}`).is(422, "from uninitialized to running")
	c.ok(`PATCH /jobs/3 {"status": "disabled"}`)
	c.ok("POST /workflows/1/initialize_jobs")
	c.statuses(1, "ready blocked disabled")
	c.try(`PATCH /jobs/1 {"command": "true"}`).is(422, "only while it is uninitialized")

	c.try("PUT /jobs/1/manage_status_change/completed/1").is(422, "from ready to completed")
	c.try("PUT /jobs/2/manage_status_change/ready/1").is(422, "from blocked to ready")
	c.try("PUT /jobs/1/manage_status_change/nonsense/1").is(400)
	for _, status := range []string{"ready", "pending", "ready", "running"} {
		c.ok(`POST /jobs/1/manage_status_change {"status": %q, "run_id": 1}`, status).has("status", `"`+status+`"`)
	}
	c.complete(1, 1, "completed", 0).is(200)
	c.complete(1, 2, "terminated", 152).is(200)
	c.ok("POST /workflows/1/initialize_jobs?only_uninitialized=true")
	c.statuses(1, "completed terminated disabled")
	c.ok("POST /workflows/1/initialize_jobs")
	c.statuses(1, "completed ready disabled")
	c.ok("PUT /jobs/1/manage_status_change/0/1")
	c.ok("PUT /jobs/3/manage_status_change/uninitialized/1")
	c.statuses(1, "uninitialized uninitialized uninitialized")
	c.ok("POST /workflows/1/initialize_jobs")
	c.ok("DELETE /jobs/1")
	c.statuses(1, "ready ready")
	c.ok("POST /workflows/1/cancel")
	c.ok("POST /workflows/1/claim_next_jobs").has("jobs", "[]")
}

func TestSpawn(t *testing.T) {
	c := newSite(t).owner
	c.job(c.workflow(`, "dynamic_jobs": {"max_iterations": 1}`), "seed", "")
	c.ok("POST /workflows/1/initialize_jobs")
	const spawn = `POST /jobs/1/spawn_jobs {"state": {"n": 1}, "jobs": [{"name": "next", "command": "x", "depends_on": ["work"]}, {"name": "work", "command": "x"}]}`
	c.try(spawn).is(422, "only a running job")
	c.ok("PUT /jobs/1/manage_status_change/running/1")
	c.try(`POST /jobs/1/spawn_jobs {"jobs": [{"name": "a", "command": "x", "depends_on": ["a"]}]}`).is(422, "cycle")
	c.try(`POST /jobs/1/spawn_jobs {"jobs": [{"name": "a", "command": "x", "depends_on": ["b"]}]}`).is(422, "does not exist")
	for range 2 {
		c.ok(spawn).has("spawned_job_ids", "[2,3]", "iteration", "1")
	}
	c.try(`POST /jobs/1/spawn_jobs {"jobs": [{"name": "more", "command": "x"}]}`).is(422, "max_iterations")
	c.ok(`POST /jobs/1/spawn_jobs {"jobs": [], "state": 2}`).has("spawned_job_ids", "[]", "iteration", "1")
	c.ok("GET /user_data?workflow_id=1").has("items.*.name", `["__torc_lineage__seed__g000001","__torc_lineage__seed__final"]`, "items.*.data.state", `[{"n":1},2]`)
	c.ok("GET /jobs/2").has("origin", `"spawn"`, "env.TORC_ORCHESTRATOR_LINEAGE_ID", `"seed"`)
	c.statuses(1, "running blocked blocked")
	c.complete(1, 1, "completed", 0).is(200)
	c.statuses(1, "completed blocked ready")
}
