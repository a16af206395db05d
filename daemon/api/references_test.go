package api_test

import (
	"os"
	"strings"
	"testing"
)

func TestHandlersAndSchedulersHaveNamesOfTheirOwn(t *testing.T) {
	s := newSite(t)
	c := s.owner
	first, second := c.workflow(""), c.workflow("")
	for path, fields := range map[string]string{
		"failure_handlers": `"rules": "[]"`, "slurm_schedulers": `"account": "a", "nodes": 1, "walltime": "1:00:00"`,
	} {
		const create = `POST /%s {"workflow_id": %d, "name": %q, %s}`
		c.ok(create, path, first, "one", fields)
		c.ok(create, path, second, "one", fields)
		c.try(create, path, first, "one", fields).is(409, `named \"one\"`)
		if other := c.ok(create, path, first, "other", fields).id(); path != "failure_handlers" {
			c.try(`PATCH /%s/%d {"name": "one"}`, path, other).is(409)
			// The first release stored such twins, and they can still be edited.
			s.spoil("UPDATE " + path + " SET name = 'one' WHERE name = 'other'")
			c.ok(`PATCH /%s/%d {%s}`, path, other, strings.Replace(fields, "1", "2", 1))
		}
	}
	for range 2 {
		c.ok(`POST /slurm_schedulers {"workflow_id": 1, "account": "a", "nodes": 1, "walltime": "1:00:00"}`)
	}
}

func TestASpawnRefusesANameThatTwoRecordsShare(t *testing.T) {
	c := newSite(t).owner
	w := c.workflow("")
	c.job(w, "seed", "")
	for cpus := range 2 {
		c.job(w, "twin", "")
		c.ok(`POST /resource_requirements {"workflow_id": 1, "name": "twin", "num_cpus": %d}`, cpus+1)
		c.ok(`POST /resource_requirements {"workflow_id": 1, "name": "alike"}`)
	}
	c.ok("POST /workflows/1/initialize_jobs")
	c.ok("PUT /jobs/1/manage_status_change/running/1")
	const spawn = `POST /jobs/1/spawn_jobs {"jobs": [{"name": "a", "command": "x", %s}]}`
	c.try(spawn, `"resource_requirements": "twin"`).is(422, "rename one")
	c.try(spawn, `"depends_on": ["twin"]`).is(422, "rename one")
	c.ok(spawn, `"resource_requirements": "alike"`)
}

func TestNothingNamesADeletedRecord(t *testing.T) {
	s := newSite(t)
	c := s.owner
	w := c.workflow("")
	for _, name := range []string{"gone", "kept"} {
		handler := c.ok(`POST /failure_handlers {"workflow_id": 1, "name": %q, "rules": "[]"}`, name).id()
		scheduler := c.ok(`POST /local_schedulers {"workflow_id": 1, "name": %q}`, name).id()
		c.job(w, name, `, "failure_handler_id": %d, "scheduler_id": %d`, handler, scheduler)
		file := c.ok(`POST /files {"workflow_id": 1, "name": %q, "path": "p"}`, name).id()
		c.ok(`POST /ro_crate_entities {"workflow_id": 1, "file_id": %d, "entity_id": %q, "entity_type": "File", "metadata": {}}`, file, name)
	}
	want := func(ids string) {
		t.Helper()
		c.ok("GET /jobs?workflow_id=1").has("items.*.failure_handler_id", ids, "items.*.scheduler_id", ids)
		c.ok("GET /workflows/1/ro_crate_entities").has("items.*.file_id", ids)
	}
	for _, path := range []string{"failure_handlers", "local_schedulers", "files"} {
		c.ok("DELETE /%s/1", path)
	}
	want("[null,2]")

	s.spoil("DELETE FROM failure_handlers; DELETE FROM local_schedulers; DELETE FROM files")
	s.spoil(string(must(os.ReadFile("../../store/migrations/0013_references.sql"))))
	want("[null,null]")
}
