package api_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestUniformCollections(t *testing.T) {
	c := newSite(t).owner
	for _, kind := range []struct{ path, fields, field, changed string }{
		{"jobs", `"name": "a", "command": "true", "priority": 3`, "priority", "0"},
		{"files", `"name": "a", "path": "p", "st_mtime": 1.5`, "st_mtime", "2.25"},
		{"user_data", `"name": "a", "data": {"x": 1}, "is_ephemeral": true`, "data", `{"big":12345678901234567890}`},
		{"resource_requirements", `"name": "a", "num_gpus": 2`, "num_gpus", "0"},
		{"events", `"timestamp": 0, "data": {"x": 1}`, "data", `{"y":2}`},
		{"local_schedulers", `"memory": "1g"`, "memory", `"2g"`},
		{"slurm_schedulers", `"account": "a", "nodes": 1, "walltime": "1:00:00"`, "account", `"it's b"`},
		{"scheduled_compute_nodes", `"scheduler_id": 7, "scheduler_config_id": 0, "scheduler_type": "slurm", "status": "pending"`, "status", `"active"`},
		{"compute_nodes", `"hostname": "h", "pid": 1, "start_time": "t", "num_cpus": 1, "memory_gb": 1.5, "num_gpus": 0, "num_nodes": 1, "compute_node_type": "local"`, "is_active", "false"},
	} {
		w, other := c.workflow(""), c.workflow("")
		create := func(workflowID int64) reply {
			return c.ok(`POST /%s {"id": 999, "workflow_id": %d, "unknown": 1, "labels": null, %s}`, kind.path, workflowID, kind.fields)
		}
		first, second, bystander := create(w), create(w), create(other)
		one := fmt.Sprintf("/%s/%d", kind.path, first.id())
		if got := c.ok("GET %s", one).text; got != first.text {
			t.Errorf("%s was created as %s and reads as %s", one, first.text, got)
		}
		c.ok(`PUT %s %s, %q: null}`, one, strings.TrimSuffix(first.text, "}\n"), "name_of_no_field").has(kind.field, first.at(kind.field))
		c.ok(`PATCH %s {%q: null}`, one, kind.field).has(kind.field, first.at(kind.field))
		c.ok(`PUT %s %s, %q: %s}`, one, strings.TrimSuffix(first.text, "}\n"), kind.field, kind.changed).has(kind.field, kind.changed)
		c.try(`PATCH %s {"workflow_id": %d}`, one, other).is(422, "cannot move")
		c.try(`PUT %s {}`, one).is(400, "required property")
		c.ok("GET /%s?workflow_id=%d&reverse_sort=true&limit=1", kind.path, w).has("count", "1", "has_more", "true", "max_limit", "100000")
		c.try("GET /%s?workflow_id=%d&sort_by=(select+1)", kind.path, w).is(400, "cannot be sorted")
		c.ok("DELETE %s {}", one).has(kind.field, kind.changed)
		c.try("DELETE %s", one).is(404, `"error":"NotFound"`)
		c.ok("DELETE /%s?workflow_id=%d", kind.path, w).has("count", "1", "deleted_count", "1")
		c.try("GET /%s/%d", kind.path, second.id()).is(404)
		c.ok("GET /%s/%d", kind.path, bystander.id())
	}
}

// The message for a bad field lists the good ones, each of which must work.
func TestEverySortField(t *testing.T) {
	s := sharedSite(t)
	f := newFixture(s.owner, "x")
	lists := []string{"workflows?"}
	for _, path := range strings.Fields("jobs files user_data resource_requirements results events compute_nodes scheduled_compute_nodes local_schedulers slurm_schedulers slurm_stats") {
		lists = append(lists, fmt.Sprintf("%s?workflow_id=%d&", path, f["workflows"]))
	}
	for _, path := range strings.Fields("jobs files failure_handlers ro_crate_entities job_dependencies job_file_relationships job_user_data_relationships running_jobs slurm_job_correlations") {
		lists = append(lists, fmt.Sprintf("workflows/%d/%s?", f["workflows"], path))
	}
	for _, list := range lists {
		_, fields, _ := strings.Cut(strings.Trim(s.owner.try("GET /%ssort_by=none", list).is(400).at("error.message"), `"`), "one of ")
		for field := range strings.SplitSeq(fields, ", ") {
			s.owner.ok("GET /%ssort_by=%s&reverse_sort=true", list, field)
		}
	}
}

func TestFiltersAndRelationships(t *testing.T) {
	c := newSite(t).owner
	c.workflow("")
	c.ok(`POST /bulk_files {"files": [{"workflow_id": 1, "name": "raw", "path": "r"}, {"workflow_id": 1, "name": "mid", "path": "m"}]}`).has("files.*.id", "[1,2]")
	c.ok(`POST /bulk_user_data {"user_data": [{"workflow_id": 1, "name": "100%% given", "data": null}, {"workflow_id": 1, "name": "made", "is_ephemeral": true, "data": 1}]}`)
	c.ok(`POST /resource_requirements {"workflow_id": 1, "name": "big", "num_cpus": 4, "runtime": "P0DT2M"}`).has("memory", `"1m"`, "num_nodes", "1")
	c.job(1, "make", `, "input_file_ids": [1], "output_file_ids": [2], "input_user_data_ids": [1], "output_user_data_ids": [2], "labels": ["b", "a"]`)
	c.job(1, "by-file", `, "input_file_ids": [2, 2], "priority": 5, "resource_requirements_id": 2`)
	c.job(1, "by-data", `, "input_user_data_ids": [2], "labels": ["a"]`)
	c.ok(`POST /user_data?consumer_job_id=2&producer_job_id=3 {"workflow_id": 1, "name": "late"}`)
	c.ok("GET /workflows/1/is_uninitialized").has("is_uninitialized", "true")
	c.ok("POST /workflows/1/initialize_jobs?clear_ephemeral_user_data=true")
	for query, want := range map[string]string{
		"jobs?status=blocked": "by-file by-data", "jobs?status=2": "make", "jobs?statuses=ready,blocked&sort_by=name": "by-data by-file make",
		"jobs?name=by-&sort_by=priority&reverse_sort=true": "by-file by-data", "jobs?ids=3,1": "make by-data", "jobs?offset=2": "by-data",
		"jobs?needs_file_id=2": "by-file", "jobs?upstream_job_id=3": "by-file", "jobs?labels=a": "make by-data", "jobs?labels=a,b": "make",
		"jobs?origin_is_set=false&command=ru&limit=1": "make", "jobs?origin_is_set=true": "",
		"files?is_output=true": "mid", "files?is_output=false": "raw", "files?produced_by_job_id=1": "mid", "files?path=r": "raw", "files?name=ra": "",
		"user_data?name=%25": "100% given", "user_data?is_ephemeral=false&consumer_job_id=2": "late", "user_data?producer_job_id=1": "made",
		"resource_requirements?job_id=2": "big", "resource_requirements?runtime=120": "big", "resource_requirements?num_gpus=0&num_cpus=1": "default",
	} {
		got := strings.NewReplacer(`","`, " ", `["`, "", `"]`, "", "[]", "").Replace(c.ok("GET /%s&workflow_id=1", query).at("items.*.name"))
		if got != want {
			t.Errorf("%s gave %q, and not %q", query, got, want)
		}
	}
	c.try("GET /jobs?workflow_id=1&status=ready&statuses=ready").is(422)
	c.ok("GET /workflows/1/jobs?include_relationships=true").has("items.*.depends_on_job_ids", "[null,[1,3],[1]]", "items.*.input_file_ids", "[[1],[2],null]")
	c.ok("GET /workflows/1/job_dependencies?offset=1").has("items.*.depends_on_job_name", `["by-data","make"]`, "total_count", "3")
	c.ok("GET /workflows/1/job_file_relationships").has("items.*.producer_job_name", `[null,"make"]`, "items.*.consumer_job_id", "[1,2]")
	c.ok("GET /workflows/1/job_user_data_relationships").has("items.*.user_data_id", "[1,2,3]")
	c.ok("GET /workflows/1/job_ids").has("job_ids", "[1,2,3]")
	c.ok("GET /workflows/1/required_existing_files").has("files", "[1]")
	c.ok("GET /workflows/1/missing_user_data").has("user_data", "[1]")
	c.ok("GET /workflows/1/ready_job_requirements").has("num_jobs", "1", "max_runtime", `"PT1M"`)
	c.ok("GET /workflows/1/status").has("unserved_ready_labels", `{"a":1,"b":1}`)
	c.complete(1, 1, "completed", 0).is(200)
	c.ok("GET /workflows/1/required_existing_files").has("files", "[1,2]")
	c.ok("GET /workflows/1/missing_user_data").has("user_data", "[1,2]")
}

func TestDependenciesThroughBarriers(t *testing.T) {
	c := newSite(t).owner
	file := `{name: w, jobs: [{name: "a{i}", command: x, parameters: {i: "1:9"}}, {name: "b{i}", command: x, parameters: {i: "1:9"}, depends_on_regexes: ["a.*"]}]}`
	c.ok(`POST /workflows/submit {"bundle": {"main": "w.yaml", "files": {"w.yaml": %q}}}`, file)
	c.ok("POST /workflows/1/initialize_jobs")
	c.ok("GET /workflows/1/job_dependencies").has("total_count", "81")
	c.ok("GET /jobs/10").has("depends_on_job_ids", "[1,2,3,4,5,6,7,8,9]")
	c.ok("GET /jobs?workflow_id=1&upstream_job_id=1").has("total_count", "9")
}

func TestRequirementsMoveTheirJobs(t *testing.T) {
	c := newSite(t).owner
	c.workflow("")
	small := c.ok(`POST /resource_requirements {"workflow_id": 1, "name": "r", "num_cpus": 8, "memory": "2g"}`).id()
	c.job(1, "tagged", `, "resource_requirements_id": %d, "labels": ["x"]`, small)
	c.job(1, "plain", "")
	c.ok("POST /workflows/1/initialize_jobs")
	c.ok(`PATCH /resource_requirements/%d {"num_cpus": 2}`, small)
	c.ok("GET /jobs?workflow_id=1").has("items.*.needs.num_cpus", "[2,1]", "items.*.labels", `[["x"],null]`)
	c.ok(`PATCH /jobs/2 {"resource_requirements_id": %d}`, small).has("needs.memory", `"2g"`, "status", `"ready"`)
	c.ok("GET /workflows/1/ready_job_requirements").has("num_cpus", "4", "memory_gb", "4")
	c.try(`PATCH /resource_requirements/%d {"memory": "lots"}`, small).is(422, "not a memory size")
	c.try("DELETE /resource_requirements/%d", small).is(422, "still names")
	c.try("DELETE /resource_requirements/1").is(422, "keeps")
	c.try(`POST /resource_requirements {"workflow_id": 1, "name": "default"}`).is(422)
}

func TestWorkflowRecords(t *testing.T) {
	c := newSite(t).owner
	c.workflow(`, "description": "the first", "metadata": "{\"a\":1}", "execution_config": {"mode": "direct"}, "slurm_defaults": null, "env": {"A": "1"}, "timestamp": 5.5`)
	c.ok("GET /workflows/1").has("metadata", `"{\"a\":1}"`, "execution_config", `{"mode":"direct"}`, "slurm_defaults", "null", "run_id", "0", "status", `"created"`)
	c.ok(`PUT /workflows/1 {"name": "new", "user": "someone", "description": null, "env": {"B": "2"}, "run_id": 9}`).
		has("description", `"the first"`, "env", `{"B":"2"}`, "run_id", "0")
	c.try(`PATCH /workflows/1 {"env": {"1A": ""}}`).is(422, "digit")
	c.try(`PATCH /workflows/1 {"execution_config": 3}`).is(422, "execution_config")
	c.workflow("")
	c.ok(`POST /workflows/2/archive {"is_archived": true}`).has("is_archived", "true")
	c.ok("GET /workflows?is_archived=false&description=first&name=new&sort_by=created_at").has("items.*.id", "[1]")
	c.job(1, "a", "")
	c.ok(`PUT /workflows/1/status {"run_id": 3, "is_canceled": true}`).has("run_id", "3", "is_canceled", "true", "jobs_by_status.canceled", "1")
	c.try(`PUT /workflows/1/status {"run_id": 2, "is_canceled": false}`).is(422, "stale")
	c.ok("GET /workflows/1/is_complete").has("is_complete", "true", "needs_to_run_completion_script", "false")

	c.ok(`POST /ro_crate_entities {"workflow_id": 1, "entity_id": "e", "entity_type": "File", "metadata": "{}"}`).has("metadata", `"{}"`)
	c.ok(`PATCH /ro_crate_entities/1 {"metadata": {"a": 1}}`).has("metadata", `{"a":1}`)
	c.ok("GET /workflows/1/ro_crate_entities?entity_id=e").has("count", "1")
	c.ok("DELETE /ro_crate_entities/1").is(200, `"message"`)
	c.try(`POST /failure_handlers {"workflow_id": 1, "name": "h", "rules": "{"}`).is(422, "JSON array")
	c.ok("DELETE /workflows/1")
	c.try("GET /jobs/1").is(404)
}
