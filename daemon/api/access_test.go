package api_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/daemon/api"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// Every operation must refuse a stranger, unless it is listed here. A new one needs no row unless it is meant to be open.
var (
	// openToAll tell nothing, or check the caller in ways that tests of their own cover.
	openToAll = []string{"ping", "get_version", "get_health", "get_readiness", "sync", "list_workflows", "list_workflow_summaries"}
	// openToUsers name no workflow.
	openToUsers = []string{
		"create_workflow", "submit_workflow", "find_latest_workflow", "list_workers", "list_access_groups", "get_access_group", "list_group_members", "list_user_groups",
	}
	// notForMembers are for the workflow's own user.
	notForMembers = []string{"add_workflow_to_group", "share_workflow", "remove_workflow_from_group"}
	// forItsUserAlone put a file in the place of the workflow's, or show its environment.
	forItsUserAlone = []string{"resume_workflow", "list_work", "renew_fingerprints"}
	// runNothing are the changes that need no trust.
	runNothing = []string{"cancel_workflow", "post_cancel_workflow", "delete_workflow", "archive_workflow"}
)

// marker is in every text of a victim's workflow.
const marker = "private-to-alice"

// fixture holds the id of one row of each kind, by the path of its collection.
type fixture map[string]int64

const teamID = 1

func newFixture(c caller, text string) fixture {
	w := c.ok(`POST /workflows {"name": %q, "user": "alice", "access_groups": ["team"]}`, text).id()
	f := fixture{"workflows": w, "access_groups": teamID, "jobs": c.job(w, text, ""), "compute_nodes": c.node(w, text)}
	for path, fields := range map[string]string{
		"files": `"path": "p"`, "user_data": `"data": {}`, "resource_requirements": `"num_cpus": 1`, "events": `"timestamp": 0, "data": "` + text + `"`,
		"failure_handlers": `"rules": "[]"`, "local_schedulers": `"num_cpus": 1`, "slurm_schedulers": `"account": "a", "nodes": 1, "walltime": "1:00:00"`,
		"scheduled_compute_nodes": `"scheduler_id": 1, "scheduler_config_id": 0, "scheduler_type": "slurm", "status": "complete"`,
		"ro_crate_entities":       `"entity_id": "` + text + `", "entity_type": "File", "metadata": {}`,
	} {
		f[path] = c.ok(`POST /%s {"workflow_id": %d, "name": %q, %s}`, path, w, text, fields).id()
	}
	f["results"] = c.ok("POST /results %s", result(w, f["jobs"], "failed", 1)).id()
	f["tasks"] = c.try("POST /workflows/%d/initialize_jobs?async=true", w).is(http.StatusAccepted).id()
	c.awaitTask(f["tasks"])
	return f
}

// state is all that the API shows of the fixture.
func (f fixture) state(c caller) string {
	var text strings.Builder
	for _, path := range []string{
		"jobs?include_relationships=true&", "files?", "user_data?", "resource_requirements?", "events?", "results?all_runs=true&",
		"compute_nodes?", "local_schedulers?", "slurm_schedulers?", "scheduled_compute_nodes?", "slurm_stats?",
	} {
		text.WriteString(c.ok("GET /%sworkflow_id=%d", path, f["workflows"]).text)
	}
	for _, path := range []string{"", "/ro_crate_entities", "/failure_handlers", "/actions", "/job_file_relationships", "/job_user_data_relationships"} {
		text.WriteString(c.ok("GET /workflows/%d%s", f["workflows"], path).text)
	}
	return text.String()
}

// idFor is the id that a field or parameter with the name would hold.
func (f fixture) idFor(name string) (int64, bool) {
	name = strings.TrimSuffix(name, "s")
	for suffix, path := range map[string]string{
		"workflow_id": "workflows", "job_id": "jobs", "file_id": "files", "user_data_id": "user_data", "requirements_id": "resource_requirements",
		"handler_id": "failure_handlers", "compute_node_id": "compute_nodes", "scheduler_id": "slurm_schedulers", "scheduler_config_id": "slurm_schedulers",
		"group_id": "access_groups",
	} {
		if strings.HasSuffix(name, suffix) {
			return f[path], true
		}
	}
	return 1, false
}

// request is a well-formed request for an operation, made from its description alone.
type request struct {
	fixture
	schemas huma.Registry
	// foreign, if set, has the row that the field or parameter named smuggled is to name.
	foreign  fixture
	smuggled string
}

func (r request) line(op *huma.Operation) string {
	collection, _, _ := strings.Cut(op.Path[1:], "/")
	path, query := op.Path, url.Values{}
	for _, p := range op.Parameters {
		value := strings.Trim(fmt.Sprint(r.value(p.Name, p.Schema)), "[]")
		if id, known := r.fixture[collection]; known && p.Name == "id" {
			value = fmt.Sprint(id)
		}
		if p.In == "path" {
			path = strings.Replace(path, "{"+p.Name+"}", value, 1)
		} else if p.In == "query" && (p.Required || p.Name == r.smuggled || p.Name == "timeout_ms") {
			query.Set(p.Name, value)
		}
	}
	line := op.Method + " " + path + "?" + query.Encode()
	if op.RequestBody != nil {
		line += " " + string(must(json.Marshal(r.value("", op.RequestBody.Content["application/json"].Schema))))
	}
	return line
}

func (r request) value(name string, schema *huma.Schema) any {
	if schema.Ref != "" {
		schema = r.schemas.SchemaFromRef(schema.Ref)
	}
	switch {
	case len(schema.Enum) > 0:
		return schema.Enum[0]
	case schema.Extensions["enum"] != nil:
		return "failed"
	case schema.Type == huma.TypeArray:
		return []any{r.value(name, schema.Items)}
	case schema.Type == huma.TypeObject:
		object := map[string]any{}
		for field, property := range schema.Properties {
			if slices.Contains(schema.Required, field) || slices.Contains(r.idNames(field, property, 0), r.smuggled) {
				object[field] = r.value(field, property)
			}
		}
		return object
	case schema.Type == huma.TypeBoolean:
		return false
	case schema.Type == huma.TypeInteger || schema.Type == huma.TypeNumber:
		if name == r.smuggled {
			r.fixture = r.foreign
		}
		id, _ := r.idFor(name)
		return id
	case strings.HasSuffix(name, "_time"):
		return "2026-01-02T03:04:05Z"
	case schema.MinLength != nil:
		return strings.Repeat("1", *schema.MinLength)
	default:
		return "1"
	}
}

// idNames lists the fields, at any depth, that hold ids of rows.
func (r request) idNames(name string, schema *huma.Schema, depth int) (names []string) {
	for schema.Items != nil {
		schema = schema.Items
	}
	if schema.Ref != "" {
		schema = r.schemas.SchemaFromRef(schema.Ref)
	}
	if _, isID := r.idFor(name); isID && schema.Type == huma.TypeInteger {
		return []string{name}
	}
	for _, field := range slices.Sorted(maps.Keys(schema.Properties)) {
		if depth < 3 {
			names = append(names, r.idNames(field, schema.Properties[field], depth+1)...)
		}
	}
	return names
}

// sharedSite has alice and bob in the group team, and mallory in none.
func sharedSite(t *testing.T, setups ...func(*site)) *site {
	s := newSite(t, append(setups, withUsers("alice", "bob", "mallory", "carol"))...)
	s.owner.ok(`POST /access_groups {"name": "team"}`)
	for _, name := range []string{"alice", "bob"} {
		s.owner.ok(`POST /access_groups/1/members {"group_id": 1, "user_name": %q}`, name)
	}
	return s
}

// workerOf calls with the token of an allocation of the workflow.
func (s *site) workerOf(workflowID int64) caller {
	tag := fmt.Sprint("tag", workflowID)
	s.offline(func(tx *store.Tx) error {
		return store.Insert(tx, &store.Allocation{WorkflowID: workflowID, Executor: "absent", Tag: tag, Secret: "secret", Handle: "1", State: store.AllocationRunning, StartedAt: tx.Now})
	})
	return s.remote("Authorization", "Bearer "+tag+".secret")
}

func TestEveryOperationRefusesOutsiders(t *testing.T) {
	s := sharedSite(t)
	victim := newFixture(s.user("alice"), marker)
	worker, pooledWorker := s.workerOf(s.owner.workflow("")), s.workerOf(0)
	mallory, job, forger := s.user("mallory"), s.user("alice"), s.user("mallory")
	job.Header.Set(wire.ScopeHeader, fmt.Sprint(job.workflow("")))
	forger.Header.Set(wire.ScopeHeader, fmt.Sprint(victim["workflows"]))
	outsiders := []struct {
		name string
		caller
		refusal int
		open    []string
	}{
		{"anonymous", s.remote(), http.StatusUnauthorized, nil},
		{"an unproved name", s.remote(wire.RemoteUserHeader, "alice"), http.StatusUnauthorized, nil},
		{"a made-up token", s.remote("Authorization", "Bearer tag0.guess"), http.StatusUnauthorized, nil},
		{"a stranger", mallory, http.StatusForbidden, slices.Concat(openToAll, openToUsers)},
		{"a stranger who claims to be one of its jobs", forger, http.StatusForbidden, openToAll},
		{"a worker of another workflow", worker, http.StatusForbidden, openToAll},
		{"a pooled worker", pooledWorker, http.StatusForbidden, openToAll},
		{"a job of another workflow of the same user", job, http.StatusForbidden, openToAll},
	}
	document, before := api.Document(), victim.state(s.owner)
	for _, op := range api.Operations(document) {
		line := request{fixture: victim, schemas: document.Components.Schemas}.line(op)
		for _, who := range outsiders {
			got := who.try("%s", line)
			if strings.Contains(got.text, marker) || (got.status != who.refusal && !slices.Contains(who.open, op.OperationID)) {
				t.Errorf("%s as %s: %s gave %d %s", op.OperationID, who.name, line, got.status, got.text)
			}
		}
	}
	if after := victim.state(s.owner); after != before {
		t.Errorf("outsiders changed the workflow from\n%s\nto\n%s", before, after)
	}
}

func TestEveryOperationAdmitsInsiders(t *testing.T) {
	s := sharedSite(t, func(s *site) { s.config.Auth.TrustedUsers = []string{"alice", "bob"} })
	alice, bob, mallory, document := s.user("alice"), s.user("bob"), s.user("mallory"), api.Document()
	f := newFixture(alice, marker)
	for _, op := range api.Operations(document) {
		line := func() string { return request{fixture: f, schemas: document.Components.Schemas}.line(op) }
		if !strings.Contains(mallory.try("%s", line()).text, "no access to workflow") {
			continue // it is not about a workflow
		}
		for name, who := range map[string]caller{"its user": alice, "a member of its group": bob, "the daemon's owner": s.owner} {
			got := who.try("%s", line())
			refused := got.status == http.StatusUnauthorized || got.status == http.StatusForbidden
			// Only the owner may give a workflow to another user, as this request does.
			mustRefuse := (who == bob && slices.Contains(notForMembers, op.OperationID)) || (who != s.owner && op.OperationID == "update_workflow") ||
				(who != alice && slices.Contains(forItsUserAlone, op.OperationID))
			if refused != mustRefuse || got.status >= http.StatusInternalServerError {
				t.Errorf("%s as %s: %s gave %d %s", op.OperationID, name, got.line, got.status, got.text)
			}
			if got.status == http.StatusOK && (op.Method == http.MethodDelete || op.OperationID == "update_workflow") {
				f = newFixture(alice, marker)
			}
		}
	}
}

func TestGuestsCanReadButNotChangeWhatRunsAsTheOwner(t *testing.T) {
	s := sharedSite(t)
	f, bob, document := newFixture(s.owner, marker), s.user("bob"), api.Document()
	before := f.state(bob)
	for _, op := range api.Operations(document) {
		if op.Method != http.MethodGet && !slices.Contains(slices.Concat(openToAll, openToUsers, runNothing), op.OperationID) {
			if got := bob.try("%s", request{fixture: f, schemas: document.Components.Schemas}.line(op)); got.status != http.StatusForbidden {
				t.Errorf("%s: %s gave %d %s", op.OperationID, got.line, got.status, got.text)
			}
		}
	}
	if f.state(bob) != before {
		t.Error("the workflow has changed")
	}
	bob.ok("PUT /workflows/%d/cancel", f["workflows"])
}

// A stranger calls each operation on their own workflow, with one id of the victim's in its body or query.
func TestNoOperationActsOnIDsOfAnotherWorkflow(t *testing.T) {
	s := sharedSite(t)
	mallory, document := s.user("mallory"), api.Document()
	victim := newFixture(s.user("alice"), marker)
	r := request{fixture: newFixture(mallory, "own"), schemas: document.Components.Schemas, foreign: victim}
	before, tried := victim.state(s.owner), 0
	for _, op := range api.Operations(document) {
		var names []string
		for _, p := range op.Parameters {
			names = append(names, r.idNames(p.Name, p.Schema, 0)...)
		}
		if op.RequestBody != nil {
			names = append(names, r.idNames("", op.RequestBody.Content["application/json"].Schema, 0)...)
		}
		for _, r.smuggled = range slices.Compact(slices.Sorted(slices.Values(names))) {
			got := mallory.try("%s", r.line(op))
			if tried++; strings.Contains(got.text, marker) || got.status >= http.StatusInternalServerError {
				t.Errorf("%s: %s gave %d %s", op.OperationID, got.line, got.status, got.text)
			}
			// What is stored must not point at the victim's row. A job's compute_node_id is never read, and a scheduled node's scheduler_id is Slurm's.
			isInert := r.smuggled == "compute_node_id" && strings.Contains(op.OperationID, "_job") ||
				r.smuggled == "scheduler_id" && strings.HasSuffix(op.OperationID, "scheduled_compute_node") || op.OperationID == "create_workflow"
			if got.status == http.StatusOK && !isInert && (strings.HasPrefix(op.OperationID, "create_") || strings.HasPrefix(op.OperationID, "update_")) {
				t.Errorf("%s stored %s of another workflow: %s", op.OperationID, r.smuggled, got.text)
			}
		}
	}
	if after := victim.state(s.owner); after != before || tried < 100 {
		t.Errorf("%d requests changed the workflow from\n%s\nto\n%s", tried, before, after)
	}
}
