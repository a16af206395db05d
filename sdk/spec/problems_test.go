package spec

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func wantProblem(t *testing.T, want string, files ...string) {
	t.Helper()
	if _, err := bundleOf(files...).Expand(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
		t.Errorf("%.200s\ngot  %.400v\nwant %s, and nothing else", files[1], err, want)
	}
}

func TestAllProblemsComeAtOnce(t *testing.T) {
	t.Parallel()
	_, err := bundleOf("w.yaml", `name: w
resource_requirements:
  - {name: small, num_cpus: 0, memory: 4 gigs}
jobs:
  - name: prepare
    comand: make
    resource_requirements: smal
  - name: "train_{i}"
    command: run {i}
    parameters: {i: "1:100000"}
    depends_on:
      - prepare
      - prepar`).Expand()
	want := `5 problems:
w.yaml:3: num_cpus is 0; it must be at least 1
w.yaml:3: memory: "4 gigs" is not a memory size; write it like 512m or 4g
w.yaml:6: unknown key "comand" in jobs; did you mean "command"?
w.yaml:7: no resource_requirements is named "smal"; did you mean "small"?
w.yaml:13: no job is named "prepar"; did you mean "prepare"?`
	if diff := cmp.Diff(want, fmt.Sprint(err)); diff != "" {
		t.Error(diff)
	}
}

func TestFaultyJobs(t *testing.T) {
	t.Parallel()
	for fields, want := range map[string]string{
		`priority: -1`:                                           "priority is -1; it must be at least 0",
		`priority: 1.5`:                                          "write a whole number",
		`runner: dokcer`:                                         `did you mean "docker"?`,
		`timeout: soon`:                                          "is not a duration",
		`supports_termination: maybe`:                            "write true or false",
		`env: {A-B: x}`:                                          "cannot name an environment variable",
		`env: {A: "x\0"}`:                                        "NUL",
		`env: [A=1]`:                                             "must be a map",
		`name: again`:                                            `"name" is given twice`,
		`failure_handler: h`:                                     `no failure_handler is named "h"`,
		`scheduler: s`:                                           `no scheduler is named "s"`,
		`input_files: [f]`:                                       `no file is named "f"`,
		`invocation_script: "${files.input.f}"`:                  `no file is named "f"`,
		`invocation_script: "${files.f}"`:                        "has no direction",
		`depends_on_regexes: ["*"]`:                              "missing argument to repetition",
		`depends_on_regexes: [zz]`:                               `no job matches "zz"`,
		`depends_on_regexes: [a]`:                                "dependency cycle: a -> a",
		`stdio: {mode: both}`:                                    "use one of separate, combined",
		`recovery: {memory_multiplier: 1}`:                       "would raise nothing",
		`parameters: {i: "1:5:0"}`:                               "step of 0",
		`parameters: {i: "1:N"}`:                                 "is not a range",
		`parameters: {i: "1:99999999999"}`:                       "limit of 10000000 jobs",
		`parameters: {i: "1:9999", j: "1:9999"}`:                 "limit of 10000000 jobs",
		`parameters: {i: 1:2}, env: {I: "{i}"}`:                  "their settings differ",
		`parameters: {i: "@none"}`:                               "none was not sent",
		`use_parameters_file: true`:                              "has no parameters_file",
		`parameters: {i: 1:2, j: 1}, parameter_mode: zip`:        "zip needs parameters of one length",
		`parameters: {i: "1:9999999"}, depends_on: [a, b, c, d]`: "limit of 30000000 dependencies",
		`parameters: {i: "1:9999999"}, image: "{i}` + strings.Repeat("x", 500) + `"`: "limit of 4 GiB",
	} {
		wantProblem(t, want, "w.yaml", "name: w\njobs:\n  - {name: a, command: x, "+fields+"}")
	}
}

func TestFaultyWorkflows(t *testing.T) {
	t.Parallel()
	bomb := "x-0: &a0 [x, x, x, x, x, x, x, x, x]"
	for i := range 12 {
		bomb += fmt.Sprintf("\nx-%d: &a%[1]d [%s]", i+1, strings.Repeat(fmt.Sprintf("*a%d,", i), 9))
	}
	for more, want := range map[string]string{
		"  - {name: a, command: y}":                                                          `w.yaml:4: two jobs are named "a", the first on line 3`,
		`  - {name: b, command: "{i}", parameters: {i: 1:2}}`:                                "their commands differ",
		"project:\u00a0p\nuser: u":                                                           "w.yaml:4: a no-break space",
		"  - {name: b}":                                                                      "has no command",
		"  - name: b\n    command: echo a: b":                                                `w.yaml:5: mapping values are not allowed in this context; put a value that holds ": " in quotes`,
		"  - name: b\n    command: {x}":                                                      "w.yaml:5: command must be a single value",
		"  - {name: b, workflow: w.yaml}":                                                    "w.yaml includes itself",
		"---\nname: other":                                                                   "w.yaml:4: a second document",
		"variables: {size: 1}\ndescription: '{sise}'":                                        `w.yaml:5: {sise} is neither a variable nor a parameter; did you mean "size"?`,
		"variables: {i: 1}\nparameters: {i: 2}":                                              "both a variable and a parameter",
		"slurm_defaults: {Time: 1}":                                                          "may not set Time",
		"slurm_schedulers: [{account: a, walltime: 2h}]":                                     "not one that Slurm reads",
		"execution_config: {mode: direct, srun_mpi: pmix}":                                   "does not apply in mode direct",
		"execution_config: {termination_signal: SIGFOO}":                                     "is not a signal",
		"failure_handlers: [{name: h, rules: [{stderr_regex: (}]}]":                          "missing closing )",
		"files: [{name: f, path: p, identifier: doi}]":                                       "set enable_ro_crate",
		"files: [{name: f}]":                                                                 `"path" is missing`,
		"actions: [{trigger_type: on_jobs_ready, action_type: run_commands, commands: [x]}]": "selects no job",
		bomb:           "aliases expand past the limit",
		"x-a: &a [*a]": "nested deeper than the limit",
		"metadata: " + strings.Repeat("[", 50_000): "nested deeper than the limit",
	} {
		wantProblem(t, want, "w.yaml", "name: w\njobs:\n  - {name: a, command: x}\n"+more)
	}
	wantProblem(t, "w.json:3: expected a comma or }", "w.json", "{\n\"name\": \"w\"\n\"jobs\": []}")
	wantProblem(t, `w.kdl:4: unknown key "dependson" in jobs; did you mean "depends_on"?`, "w.kdl", "name w\njob a command=x\njob b command=x {\ndependson a\n}")
	wantProblem(t, "this is not a workflow", "w.yaml", "")
}

func TestFieldsWithNoEffectWarn(t *testing.T) {
	t.Parallel()
	g := mustExpand(t, "w.yaml", "name: w\njobs_sort_method: none\nresource_monitor: {metrics: [cpu]}\njobs: [{name: 'a{i}', command: x}]")
	for i, want := range []string{"w.yaml:2: jobs_sort_method has no effect", "w.yaml:3: metrics has no effect", "w.yaml:4: {i} stays as it is"} {
		if len(g.Warnings) != 3 || !strings.HasPrefix(g.Warnings[i], want) {
			t.Errorf("got %q, want %s", g.Warnings, want)
		}
	}
}

func TestTables(t *testing.T) {
	t.Parallel()
	use := func(path string) string {
		return "name: w\nparameters_file: " + path + "\njobs: [{name: '{n}', command: '{n:02d} {città}', use_parameters_file: true}]"
	}
	for text, path := range map[string]string{
		"n,città\n1,\"a, b\"\n2,0.5\n":                         "t.csv",
		"\ufeffn ; città\r\n1;a, b\r\n;\r\n\r\n2;0.5":          "t.csv",
		"sep=;\nn;città\n1;a, b\n2;0.5\n":                      "t.csv",
		"My runs,,\n,,\nn,città,\n1,\"a, b\",\n2,0.5,\n":       "t.csv",
		"Runs, 2026\nn\tcittà\n1\ta, b\n2\t0.5\n":              "t.tsv",
		`[{"n": 1, "città": "a, b"}, {"città": 0.5, "n": 2}]`:  "t.json",
		"{\"n\":1,\"città\":\"a, b\"}\n\n{n: 2, città: 0.5}\n": "t.jsonl",
	} {
		if got := strings.Join(commands(mustExpand(t, "w.yaml", use(path), path, text)), "|"); got != "01 a, b|02 0.5" {
			t.Errorf("%q gives %s", text, got)
		}
	}
	for text, want := range map[string]string{
		"n,città\n1,a\n2,b,c\n": "t.csv:3: the row has 3 cells, but the header on line 1 has 2",
		"n;città\n1;0,5\n":      "t.csv:2: 0,5 looks like a number with a decimal comma",
		"n,n\n1,2\n":            "two columns are named",
		"n,città\n":             "the table has no rows",
		"Title\nn\n1\n":         "no column of t.csv is used here; they are {Title}",
	} {
		wantProblem(t, want, "w.yaml", use("t.csv"), "t.csv", text)
	}
}

func TestDoubtfulTablesWarn(t *testing.T) {
	t.Parallel()
	for table, want := range map[string]string{
		"a,b\nid,kg\nx,1\ny,2": "looks like units", "a,b\nx,1\ny,2\nTotal,3": "looks like a total", "a,B\nx,1": `did you mean the parameter "B"?`,
	} {
		g := mustExpand(t, "w.yaml", "name: w\njobs: [{name: '{a}', command: '{b}', parameters_file: t.csv}]", "t.csv", table)
		if len(g.Warnings) != 1 || !strings.Contains(g.Warnings[0], want) {
			t.Errorf("%q warns %q, want %s", table, g.Warnings, want)
		}
	}
}

func TestReadGathersWhatTheDaemonNeeds(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	write := func(path, text string) {
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	write("flows/top.yaml", "name: w\njobs: [{name: a, workflow: parts/1.yaml}]")
	for i := 1; i < MaxDepth; i++ {
		write(fmt.Sprintf("flows/parts/%d.yaml", i), fmt.Sprintf("name: w\njobs: [{name: a, workflow: %d.yaml}, {name: b, workflow: ./%[1]d.yaml}]", i+1))
	}
	const last = "flows/parts/10.yaml"
	write(last, "name: w\njobs: [{name: '{x}{y}', command: '{x}{y}', parameters: {x: '@here.txt', y: '@beside.txt'}}]")
	write("here.txt", "\xff\xfeh\x00\r\x00\n\x00")
	write("flows/parts/beside.txt", "b")
	b, err := Read("flows/top.yaml")
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir("/")
	if _, err := b.Expand(); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{"parts/1.yaml", "10.yaml"} {
		if b, err = b.Child(path); err != nil {
			t.Fatal(err)
		}
	}
	if g, err := b.Expand(); err != nil || g.Nodes[0].Name != "hb" {
		t.Fatal(g, err)
	}
	t.Chdir(dir)
	write("flows/parts/11.yaml", "name: w\njobs: [{name: a, command: x}]")
	for text, want := range map[string]string{
		"{name: a, workflow: 11.yaml}":           "nested deeper than the limit of 10",
		"{name: a, workflow: gone.yaml}":         last + ":2: flows/parts/gone.yaml: no such file",
		"{name: a, command: x, depends_on: [b]}": last + `:2: no job is named "b"`,
	} {
		write(last, "name: w\njobs: ["+text+"]")
		if b, err = Read("flows/top.yaml"); err == nil {
			_, err = b.Expand()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
