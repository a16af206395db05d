package e2e

import (
	"bytes"
	"database/sql"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

var writeFixture = flag.Bool("write-fixture", false, "write store/testdata/formatN.db, which later releases must open")

const fixtureWorkflow = `name: fixture
description: Rows in many tables, and text that is not ASCII – ü
on_error: "true"
files: [{name: table, path: table.csv}]
user_data: [{name: seed, data: {n: 1}}]
resource_requirements: [{name: small, num_cpus: 1, memory: 200m, runtime: PT5M}]
failure_handlers: [{name: again, rules: [{exit_codes: [7]}]}]
slurm_schedulers: [{name: short, account: physics, walltime: "01:00:00"}]
actions: [{trigger_type: on_jobs_complete, action_type: run_commands, jobs: [make], commands: ["true"]}]
jobs:
  - name: make
    command: "[ $TORC_ATTEMPT_ID = 2 ] || exit 7; touch table.csv"
    failure_handler: again
    resource_requirements: small
    input_user_data: [seed]
    output_files: [table]
  - {name: part, workflow: part.yaml, depends_on: [make]}
  - {name: broken, command: "echo it broke >&2; exit 1", input_files: [table], depends_on: [part]}
  - {name: never, command: "true", depends_on: [broken]}
`

const fixtureWaiting = `name: waiting
jobs:
  - {name: "a{i}", command: "true", parameters: {i: "1:10"}}
  - {name: "b{i}", command: "true", parameters: {i: "1:10"}, depends_on_regexes: ["^a.*"]}
`

// TestWriteFixture has the real binary write a database, and takes out all that tells of the machine.
func TestWriteFixture(t *testing.T) {
	if !*writeFixture {
		t.Skip("it runs with -write-fixture")
	}
	s := belaytest.New(t)
	s.Write("fixture.yaml", fixtureWorkflow)
	s.Write("waiting.yaml", fixtureWaiting)
	s.Write("part.yaml", `{name: part, jobs: [{name: a, command: "true"}]}`)
	if out, _ := s.Command("run", "fixture.yaml").CombinedOutput(); !bytes.Contains(out, []byte("it broke")) {
		t.Fatalf("run: %s", out)
	}
	s.Run("submit", "waiting.yaml", "--executor", "none")
	s.Run("schedules", "add", "part.yaml", "--cron", "0 3 1 1 *")
	s.Run("access-groups", "create", "lab")
	s.Run("access-groups", "add-user", "1", "user")
	s.Run("access-groups", "add-workflow", "1", "1")
	s.Run("remote", "add-workers", "1", "node1")
	s.Run("backup", "saved.db")

	db, err := sql.Open("sqlite", filepath.Join(s.Dir, "saved.db"))
	noError(t, err)
	defer db.Close()
	var format int
	var rename string
	noError(t, db.QueryRow(`SELECT user_version, group_concat(format('UPDATE %s SET "%s" = replace("%s", %Q, ''/home/user'') WHERE instr("%s", %Q)', t.name, c.name, c.name, ?1, c.name, ?1), ';')
		FROM pragma_user_version, sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND c.type = 'TEXT'`, s.Dir).Scan(&format, &rename))
	host, err := os.Hostname()
	noError(t, err)
	fixture := filepath.Join(belaytest.Root(t), "store", "testdata", fmt.Sprintf("format%d.db", format))
	noError(t, os.MkdirAll(filepath.Dir(fixture), 0o755))
	noError(t, os.RemoveAll(fixture))
	_, err = db.Exec(rename + `;
		UPDATE workflows SET user = 'user', environment = '["PATH=/usr/bin:/bin"]';
		UPDATE schedules SET user = 'user', time_zone = 'UTC', start = json_set(start, '$.environment', json('["PATH=/usr/bin:/bin"]'));
		UPDATE events SET message = replace(message, ' ' || (SELECT hostname FROM workers), ' node1'), data = replace(data, '"' || (SELECT hostname FROM workers) || '"', '"node1"');
		UPDATE workers SET user = 'user', hostname = 'node1', pid = 1000 + id;
		UPDATE allocations SET secret = 'secret', handle = (1000 + id) || ':1:00000000'`)
	noError(t, err)
	_, err = db.Exec("VACUUM INTO ?", fixture)
	noError(t, err)
	data, err := os.ReadFile(fixture)
	noError(t, err)
	for _, trace := range []string{s.Dir, os.TempDir() + "/", "BELAY_HOME", `"` + host + `"`, " " + host + " "} {
		if bytes.Contains(data, []byte(trace)) {
			t.Errorf("%s holds %q", fixture, trace)
		}
	}
}
