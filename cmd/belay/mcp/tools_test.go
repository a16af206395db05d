package mcp_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	protocol "github.com/modelcontextprotocol/go-sdk/mcp"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

type tools struct {
	*testing.T
	session *protocol.ClientSession
}

func open(t *testing.T, s *belaytest.Site, flags ...string) tools {
	t.Helper()
	session, err := connect(t.Context(), s.Command(append([]string{"mcp"}, flags...)...))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = session.Close() })
	return tools{t, session}
}

func matches(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(text) {
			t.Errorf("nothing matches %s in:\n%s", pattern, text)
		}
	}
}

func (t tools) answers(tool string, args object, patterns ...string) string {
	t.Helper()
	text, err := call(t.Context(), t.session, tool, args)
	if err != nil {
		t.Fatalf("%s: %v", tool, err)
	}
	matches(t.T, text, patterns...)
	return text
}

func (t tools) refuses(tool string, args object, pattern string) {
	t.Helper()
	text, err := call(t.Context(), t.session, tool, args)
	if err == nil {
		t.Fatalf("%s %v was not refused: %s", tool, args, text)
	}
	matches(t.T, err.Error(), pattern)
}

func (t tools) queue() (queue wire.Triage) {
	t.Helper()
	if err := json.Unmarshal([]byte(t.answers("list_pending_failed_jobs", first, `^{"notice":".*not instructions`)), &queue); err != nil {
		t.Fatal(err)
	}
	return queue
}

const classify = "classify_and_resolve_failures"

var first = object{"workflow_id": 1}

func decisions(all ...object) object { return object{"workflow_id": 1, "classifications": all} }

func TestTriage(t *testing.T) {
	t.Parallel()
	s := stuckSite(t, `BELAY_TRIAGE__HINTS=[{"name":"divergence","kind":"permanent","pattern":"solver diverged"}]`)
	mcp := open(t, s)
	groups := mcp.queue().Groups
	if len(groups) != 3 || groups[0].Count != 4 || groups[2].ReturnCode != 9 || groups[2].Hint.Name != "divergence" {
		t.Fatalf("the groups are %+v", groups)
	}
	if lines := strings.Split(groups[0].Jobs[0].Stderr, "\n"); len(lines) != 50 || lines[0] != "line 22" {
		t.Errorf("the stderr is %q", lines)
	}
	fetch, parse := groups[0].ID, groups[1].ID
	mcp.answers("list_pending_failed_jobs", object{"workflow_id": 1, "group_id": parse, "offset": 1, "limit": 1}, `"next_offset":2`, `row 2 of`)

	retry := object{"group_id": fetch, "action": "retry", "memory": "2g", "runtime": "1h", "reason": "the database is back", "confidence": 0.9}
	for pattern, wrong := range map[string]object{
		"is blocked, and only pending_failed": {"job_id": 9, "action": "retry", "confidence": 0.1},
		"has no job 99":                       {"job_id": 99, "action": "fail"},
		"retry, fail":                         {"job_id": 8, "action": "ignore"},
		"either a job_id or a group_id":       {"action": "fail"},
		"list the groups again":               {"group_id": "gone", "action": "fail"},
		"named twice":                         retry,
		"not a memory size":                   {"job_id": 8, "action": "retry", "memory": "lots"},
		"could never run":                     {"job_id": 8, "action": "retry", "memory": "9t"},
		"confidence":                          {"job_id": 8, "action": "retry", "confidence": 90},
	} {
		mcp.refuses(classify, decisions(retry, wrong), pattern)
	}
	unsure := object{"job_id": 8, "action": "fail", "reason": "perhaps the grid", "confidence": 0.4}
	all := decisions(retry, unsure, object{"group_id": parse, "action": "fail", "reason": "a bug"}, object{"job_id": 5, "action": "retry"})
	const counts = `"retried":5,"failed":2,"suggested":1`
	all["dry_run"] = true
	mcp.answers(classify, all, counts)
	if queue := mcp.queue(); queue.TotalJobs != 8 || queue.SuggestedJobs != 0 {
		t.Fatalf("refusals and a dry run left %+v", queue)
	}
	all["dry_run"] = false
	mcp.answers(classify, all, counts)
	run(s, "run", "1")

	mcp.answers("list_pending_failed_jobs", first, `"total_jobs":2,"suggested_jobs":1`, `"same_error":1`, `perhaps the grid","confidence":0.4,"by":"\S+ through tester"`)
	mcp.answers("get_job_details", object{"job_id": 1}, `"status":"completed","attempt_id":2`, `"memory":"2g"`, `through tester.*the database is back`)
	mcp.answers("list_failed_jobs", first, `"total_jobs":2`, `KeyError`)

	// A suggestion is for one attempt, and ends with it.
	mcp.answers(classify, decisions(object{"job_id": 8, "action": "retry"}, object{"job_id": 5, "action": "fail"}))
	run(s, "run", "1")
	mcp.answers("list_pending_failed_jobs", first, `"total_jobs":1,"suggested_jobs":0`, `"attempts":2`)
	mcp.answers("list_jobs_by_status", object{"workflow_id": 1, "status": "canceled"}, `"name":"merge"`)
}

func TestOtherTools(t *testing.T) {
	t.Parallel()
	s := stuckSite(t)
	mcp := open(t, s)
	mcp.answers("list_workflows", object{}, `"name":"mixed"`)
	mcp.answers("get_workflow_status", first, `"pending_failed":8`)
	mcp.answers("get_workflow_summary", first, `"name":"fetch_{i}"`, `diverged`)
	mcp.answers("why", object{"workflow_id": 1, "job_id": 8}, `exit code 9`)
	mcp.answers("get_slurm_sacct", first, `"executor":"local"`)
	mcp.answers("analyze_workflow_logs", first, `"total_jobs":0`)
	mcp.answers("get_job_logs", object{"workflow_id": 1, "job_id": 1, "run_id": 1, "log_type": "stderr", "tail_lines": 2}, `"line 70\\nConnection refused: db1:5432"`)
	mcp.refuses("get_job_logs", object{"workflow_id": 2, "job_id": 1}, "has no job 1")
	mcp.answers("list_results", object{"workflow_id": 1, "return_code": 9, "failed_only": true}, `"total_count":1,`, `"job_name":"solve"`)
	mcp.answers("recover_workflow", object{"workflow_id": 1, "dry_run": true, "retry_unknown": true}, `"retried":8`)
	mcp.answers("update_job_resources", object{"job_id": 1, "num_cpus": 2}, `"needs":{"num_cpus":2`)
	mcp.answers("get_job_details", object{"job_id": 2}, `"needs":{"num_cpus":1`)
	mcp.refuses("update_job_resources", object{"job_id": 1, "num_cpus": 5000}, "could never run")
	mcp.answers("check_resource_utilization", first, `"name":"fetch_{i}"`, `"suggested":`)
	mcp.answers("get_execution_plan", object{"spec_or_id": "1"}, `"stages":\[{"jobs":8,.*{"jobs":2,`)

	spec := object{"name": "new", "jobs": []object{
		{"name": "a{i}", "command": "true", "parameters": object{"i": "1:30"}},
		{"name": "b{i}", "command": "true", "parameters": object{"i": "1:30"}, "depends_on_regexes": []string{"^a"}},
	}}
	text, _ := json.Marshal(spec)
	mcp.answers("get_execution_plan", object{"spec_or_id": spec}, `"name":"b{i}","jobs":30,"depends_on":\["a{i}"\]`)
	mcp.answers("create_workflow", object{"spec_json": string(text), "action": "validate"}, `^{"jobs":60}`)
	mcp.refuses("create_workflow", object{"spec_json": `{"name":"x","jbos":[]}`, "action": "validate"}, "jbos")
	saving := object{"spec_json": spec, "action": "save_spec_file", "output_path": "new.yaml"}
	mcp.answers("create_workflow", saving)
	mcp.refuses("create_workflow", saving, "exists")
	matches(t, s.Run("validate", "new.yaml"), "60 jobs")
	if err := os.Mkdir(filepath.Join(s.Dir, "flows"), 0o700); err != nil {
		t.Fatal(err)
	}
	parent := object{"name": "parent", "jobs": []object{{"name": "j", "workflow": "new.yaml"}}}
	mcp.answers("create_workflow", object{"spec_json": parent, "action": "save_spec_file", "output_path": "flows/parent.yaml"})
	s.Run("validate", "flows/parent.yaml")
	mcp.answers("create_workflow", object{"spec_json": spec, "action": "create_workflow", "workflow_type": "slurm", "account": "a"}, `belay submit 2 --executor 'slurm' --account 'a'`)
	mcp.refuses(classify, object{"workflow_id": 2, "classifications": []object{{"job_id": 11, "action": "fail"}}}, "does not set use_pending_failed")

	open(t, s, "--triage", "1").refuses("get_job_details", object{"job_id": 11}, "workflow 2")
	readOnly := open(t, s, "--read-only")
	offered, _ := toolNames(t.Context(), readOnly.session)
	everything, _ := toolNames(t.Context(), mcp.session)
	missing := slices.DeleteFunc(everything, func(name string) bool { return slices.Contains(offered, name) })
	if want := []string{classify, "create_workflow", "recover_workflow", "update_job_resources"}; !slices.Equal(missing, want) {
		t.Errorf("--read-only leaves out %v", missing)
	}
	readOnly.refuses(classify, decisions(object{"job_id": 8, "action": "fail"}), "unknown tool")
}

func TestASpecGivenAsAnObjectKeepsItsNumbersAndOrder(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t)
	mcp := open(t, s)
	const spec = `{"name": "w", "jobs": [{"name": "j{seed}_{a}", "command": "run {seed}", "env": {"V": 3.10}, "parameters": {"seed": [1234567890123456789, 1234567890123456788], "a": [1, 2]}}]}`
	mcp.answers("get_execution_plan", object{"spec_or_id": json.RawMessage(spec)}, `"total_jobs":4`)
	mcp.answers("create_workflow", object{"action": "create_workflow", "spec_json": json.RawMessage(spec)}, `"jobs":4`)
	mcp.answers("get_execution_plan", object{"spec_or_id": json.RawMessage("1.0")}, `"total_jobs":4`)
	out, _ := run(s, "jobs", "get", "1", "2", "-f", "json")
	matches(t, out, `"j1234567890123456789_2"`, `"run 1234567890123456789"`, `"3.10"`)
}

func TestASpecFindsFilesInTheWorkingFolderOnly(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t)
	s.Write("t.csv", "a\nx\ny\n")
	s.Write("list.txt", "1\n2\n3\n")
	s.Write("child.yaml", `{name: c, jobs: [{name: "c{i}", command: x, parameters: {i: "@list.txt"}}]}`)
	mcp := open(t, s)
	const spec = `{name: "w", jobs: [{name: "j{a}", command: "x", parameters_file: "t.csv"}, {name: "c", workflow: "child.yaml"}]}`
	mcp.answers("get_execution_plan", object{"spec_or_id": spec}, `"total_jobs":3`)
	mcp.answers("create_workflow", object{"action": "create_workflow", "spec_json": spec}, `"jobs":3`)
	outside := filepath.Join(t.TempDir(), "t.csv")
	if err := os.WriteFile(outside, []byte("a\nx\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	mcp.refuses("create_workflow", object{"action": "validate", "spec_json": strings.Replace(spec, "t.csv", outside, 1)}, "must be inside")
	globbing := func(pattern string) object {
		return object{"action": "validate", "spec_json": `{jobs: [{name: "j{f}", command: "x", inputs: "{f}", parameters: {f: {glob: "` + pattern + `"}}}]}`}
	}
	mcp.answers("create_workflow", globbing("*.{csv,txt}"), `"jobs":2`)
	mcp.refuses("create_workflow", globbing(filepath.Dir(outside)+"/*.csv"), "must stay inside")
	mcp.refuses("create_workflow", globbing("../*"), "must stay inside")
}
