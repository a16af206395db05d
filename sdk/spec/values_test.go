package spec

import (
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"
	"testing"
)

// sweepOf is a workflow whose one job has the command, and the fields that give it parameters, on line 3.
func sweepOf(name, command, fields string) string {
	return fmt.Sprintf("name: w\njobs:\n- {name: %q, command: %q, %s}", name, command, fields)
}

// wantWarning requires exactly one warning, which holds want, or none if want is "".
func wantWarning(t *testing.T, label string, g *Graph, want string) {
	t.Helper()
	if len(g.Warnings) != min(len(want), 1) || want != "" && !strings.Contains(g.Warnings[0], want) {
		t.Errorf("%s\nwarns %q\nwant  %q", label, g.Warnings, want)
	}
}

func wantCommands(t *testing.T, label string, g *Graph, want string) {
	t.Helper()
	if got := strings.Join(commands(g), "|"); got != want {
		t.Errorf("%s\ngives %s\nwant  %s", label, got, want)
	}
}

func TestCellsAndLinesStayAsTyped(t *testing.T) {
	t.Parallel()
	ids := strings.Fields("007 7 1E1 10 1e1 3.10 3.1 1.0 1 +5 5 -0 .5 0x10 1_000 12345678901234567890123 0.1234567890123456789012 nan")
	lines, objects := strings.Join(ids, "\n"), `{"id": `+strings.Join(ids, "}\n"+`{"id": `)+"}"
	for path, text := range map[string]string{
		"t.csv": "id\n" + lines, "t.tsv": "id\tother\n" + strings.Join(ids, "\tx\n") + "\tx", "t.txt": lines,
		"t.jsonl": objects, "t.json": "[" + strings.ReplaceAll(objects, "\n", ",") + "]",
	} {
		source := "parameters_file: " + path
		if path == "t.txt" {
			source = `parameters: {id: "@t.txt"}`
		}
		g := mustExpand(t, "w.yaml", sweepOf("j{id}", "{id}", source), path, text)
		wantCommands(t, path, g, strings.Join(ids, "|"))
		wantWarning(t, path, g, "")
	}
	g := mustExpand(t, "w.yaml", sweepOf("j{id}", "{id}", "parameters_file: t.csv"), "t.csv", "id\n'007'\n'a' or 'b'\n")
	wantCommands(t, "quotes", g, "007|'a' or 'b'")
}

func TestAValueIsTheSameInEveryField(t *testing.T) {
	t.Parallel()
	g := mustExpand(t, "w.yaml", `
name: w
parameters_file: t.csv
files: [{name: "f{id}", path: "{id}.txt", use_parameters_file: true}]
user_data: [{name: "d{id}", data: ["{id}"], use_parameters_file: true}]
jobs:
  - {name: "a{id}", command: "${files.output.f{id}} ${user_data.input.d{id}}", env: {ID: "{id}"}, use_parameters_file: true}
  - {name: "b{id}", command: ["x", "{id}"], depends_on: ["a{id}"], parameter_mode: zip, parameters: {id: ["3.10"]}}`, "t.csv", "id\n3.10\n")
	wantCommands(t, "fields", g, `3.10.txt ["3.10"]|x 3.10`)
	if g.Nodes[0].Job.Env["ID"] != "3.10" || len(g.Edges) != 1 {
		t.Errorf("got the env %v and the edges %v", g.Nodes[0].Job.Env, g.Edges)
	}
}

func TestWrittenValues(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ values, want, warning string }{
		{`[1e-3, 1.0, .5, 1e6, 2.5E3, -4, true, null]`, "0.001|1|0.5|1000000|2500|-4|true|null", ""},
		{`[2024_01, 1_00.5, 0b11, 0X1F, -0x10, -010, 007, no, on, 12:30, 2024-01-05, .inf, nan, "3.10"]`,
			"2024_01|1_00.5|0b11|0X1F|-0x10|-010|007|no|on|12:30|2024-01-05|.inf|nan|3.10", ""},
		{`[+12345678901234567890123]`, "12345678901234567890123", "+12345678901234567890123 becomes"},
		{`[3.9, 3.10, 3.20]`, "3.9|3.1|3.2", `w.yaml:3: parameter p: 3.10 becomes 3.1; write '3.10' to keep it`},
		{`[1E1]`, "10", "1E1 becomes 10"},
		{`[0x10]`, "16", "0x10 becomes 16"},
		{`[0o17]`, "15", "0o17 becomes 15"},
		{`[+5]`, "5", "+5 becomes 5"},
		{`[True]`, "true", "True becomes true"},
		{`[NULL]`, "null", "NULL becomes null"},
		{`[0.12345678901234567890]`, "0.12345678901234568", "becomes 0.12345678901234568"},
		{`[1e-999]`, "0", "1e-999 becomes 0"},
		{`"[007, a]"`, "7|a", "007 becomes 7"},
		{`"[a, 'b,c', it's, d']"`, "a|b,c|it's|d'", ""},
		{`"3.10"`, "3.10", ""},
		{`007`, "007", ""},
		{`"1e-3"`, "0.001", `1e-3 becomes 0.001; write ["1e-3"]`},
		{`1e-3`, "0.001", ""},
		{`3.10`, "3.1", "3.10 becomes 3.1"},
		{`"008:010"`, "8|9|10", "write {p:03d}"},
		{`1-100`, "1-100", `write "1:100" for a range, or ["1-100"]`},
		{`[1-100]`, "1-100", `write "1:100"`},
		{`"[0-9]"`, "0-9", `write "0:9"`},
		{`{1..3}`, "1..3", `write "1:3"`},
		{`"1-100%10"`, "1-100%10", `write "1:100"`},
		{`"1,3,5-7"`, "1,3,5-7", "is one value"},
		{`data/*.txt`, "data/*.txt", `write {glob: "data/*.txt"} for each file`},
		{`"run?.fq"`, "run?.fq", "is one value"},
		{`"s[1-3].fq"`, "s[1-3].fq", "is one value"},
		{`[a/*.fq, b/*.fq]`, "a/*.fq|b/*.fq", "is one value"},
		{`["1-100"]`, "1-100", ""},
		{`["*.txt"]`, "*.txt", ""},
		{`[18-25, 26-35]`, "18-25|26-35", ""},
		{`2024-01-05`, "2024-01-05", ""},
		{`2024-01`, "2024-01", ""},
		{`2*3`, "2*3", ""},
		{`"^a.*b$"`, "^a.*b$", ""},
		{`"https://example.org/a?b"`, "https://example.org/a?b", ""},
	} {
		g := mustExpand(t, "w.yaml", sweepOf("j{p}", "{p}", "parameters: {p: "+c.values+"}"))
		wantCommands(t, c.values, g, c.want)
		wantWarning(t, c.values, g, c.warning)
		written, err := g.Workflow.YAML()
		if err != nil {
			t.Fatal(err)
		}
		wantCommands(t, string(written), mustExpand(t, "w.yaml", string(written)), c.want)
	}
	wantWarning(t, "JSON", mustExpand(t, "w.json", `{name: "w", jobs: [{name: "{p}", command: "x", parameters: {p: [3.10]}}]}`), "3.10 becomes 3.1")
	wantWarning(t, "KDL", mustExpand(t, "w.kdl", `name w; job "{p}" { command x; parameters { p 2024_01 2 } }`), "2024_01 becomes 202401")
	wantWarning(t, "a format", mustExpand(t, "w.yaml", sweepOf("{p:.2f}", "x", "parameters: {p: [0.10]}")), "")
	wantWarning(t, "env", mustExpand(t, "w.yaml", sweepOf("a", "x", "env: {A: NULL, B: }")), "A is empty")
	wantWarning(t, "a colour", mustExpand(t, "w.yaml", sweepOf("{p}", "x", `parameters: {p: "@t"}`), "t", "# note\nred\n#ff0000\n#00ff00"), "t:3: #ff0000 is skipped")
	wantProblem(t, `write "1:9:2"`, "w.yaml", sweepOf("{p}", "x", `parameters: {p: "1-9:2"}`))
}

func TestFormats(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ cell, command, want, warning string }{
		{"1", "{p:.2f} {p:.0f} {p:.1e} {p:d} {p:s}", "1.00 1 1.0e+00 1 1", ""},
		{"0.5", "{p:.1e} {p:.0e}", "5.0e-01 5e-01", ""},
		{"007", "{p} {p:02d} {p:05d} {p:.1f}", "007 07 00007 7.0", ""},
		{"1E1", "{p:03d}", "010", ""},
		{"-07", "{p:04d} {p:.1f}", "-007 -7.0", ""},
		{"+5", "{p:02d}", "05", ""},
		{"12345678901234567891", "{p:021d} {p:.1f}", "012345678901234567891 12345678901234567891.0", ""},
		{"1.5", "{p:02d}", "1.5", `t.csv:2: {p:02d} leaves "1.5" as it is, since it is not a whole number`},
		{"nan", "{p:.2f}", "nan", "is not a number"},
		{"1", "{p:>9} {p:>9}", "1 1", `w.yaml:3: {p:>9} gives the plain value`},
		{"1", "{p:3d}", "1", "did you mean {p:03d}?"},
		{"1", "{p: 03d}", "1", "did you mean {p:03d}?"},
		{"1", "jq '{p: .a}' | jq '{p:.b}' | jq '{p:$c}'", "jq '{p: .a}' | jq '{p:.b}' | jq '{p:$c}'", ""},
		{"1", "echo {p:.f}", "echo {p:.f}", "{p:.f} stays as it is"},
		{"1", "{p:%Y %m}", "1", "no such format"},
		{"a", `echo "<{p:q}>"`, `echo "<'a'>"`, "is inside quotes"},
		{"a", `echo "$(cat {p:q})" # it's`, `echo "$(cat 'a')" # it's`, ""},
	} {
		g := mustExpand(t, "w.yaml", sweepOf("j{p}", c.command, "parameters_file: t.csv"), "t.csv", "p\n"+c.cell)
		wantCommands(t, c.command, g, c.want)
		wantWarning(t, c.command, g, c.warning)
	}
	g := mustExpand(t, "w.yaml", "variables: {n: 4, text: a b}\n"+sweepOf("j", "{n:03d} {text:q} {n:x}", ""))
	wantCommands(t, "variables", g, "004 'a b' 4")
	wantWarning(t, "variables", g, "{n:x} gives the plain value")
}

func TestQuotedValuesReachTheShellWhole(t *testing.T) {
	t.Parallel()
	texts := []string{"", " a  b ", "it's", `"`, `\`, `\'`, "$(echo x) `echo y` $HOME", "a\nb\n", "*", "~", "-n", "a;b|c&", "#", "{a,b}", "{p}", "é\t!",
		"${files.input.f}", "${user_data.input.none}", "$${HOME}"}
	list, err := json.Marshal(texts)
	if err != nil {
		t.Fatal(err)
	}
	g := mustExpand(t, "w.yaml", `files: [{name: f, path: "it's"}]`+"\n"+
		sweepOf("j{i}", "printf '<%s>' {p:q}", fmt.Sprintf(`parameter_mode: zip, parameters: {i: "1:%d", p: %s}`, len(texts), list)))
	got, err := exec.Command("bash", "-c", strings.Join(commands(g), "\n")).Output()
	if want := "<" + strings.Join(texts, "><") + ">"; err != nil || string(got) != want {
		t.Errorf("the shell saw %q (%v), want %q", got, err, want)
	}
}

func TestDifferentValuesNeverGiveOneJob(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, command, parameters, want string }{
		{"j{p}", "x {p}", "p: [3.1, 3.10]", `p=3.1 and p=3.10 both give the job "j3.1"`},
		{"j{p}", "x", "p: [16, 0x10]", "p=16 and p=0x10"},
		{"j{p}", "x", `p: "[7, 007]"`, "p=7 and p=007"},
		{"j{p:.1f}", "x", `p: "0.11:0.12:0.01"`, "p=0.11 and p=0.12"},
		{"j", "x {p:.1f}", "p: [0.11, 0.12]", "p=0.11 and p=0.12"},
		{"j{a}{b}", "x", "a: [1, 11], b: [1, 11]", "a=1, b=11 and a=11, b=1"},
		{"j{p:02d}", "x", `p: "@t"`, "p=7 and p=007"},
	} {
		wantProblem(t, c.want, "w.yaml", sweepOf(c.name, c.command, "parameters: {"+c.parameters+"}"), "t", "7\n007")
	}
	wantWarning(t, "a repeat", mustExpand(t, "w.yaml", sweepOf("j{p}", "x", "parameters: {p: [a, b, a, b]}")), "p=a is given twice")
	wantWarning(t, "unused", mustExpand(t, "w.yaml", sweepOf("j", "x", "parameters: {p: 1:9}")), "parameter p is used nowhere")
	wantWarning(t, "picked and unused", mustExpand(t, "w.yaml", "parameters: {p: 1:9}\n"+sweepOf("j", "x", "use_parameters: [p]")), "parameter p is used nowhere")
	g := mustExpand(t, "w.yaml", sweepOf("a{m}{s}", "x", "parameters: {m: [x, y], s: 1:3}")+
		"\n- {name: 'b{m}', command: x, depends_on: ['a{m}{s}'], parameters: {m: [x, y], s: 1:3}}")
	if wantWarning(t, "fan-in", g, ""); len(g.Nodes) != 8 || len(g.Edges) != 6 {
		t.Errorf("a fan-in has %d jobs and %d edges", len(g.Nodes), len(g.Edges))
	}
}

func TestSampleSheets(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ table, want, warning string }{
		{"# liver, second batch\nsample,reads\nA,a\n", "A a", ""},
		{"#liver,batch2\n# the \"good\" ones; \"or not\n\nsample;reads\nA;a\n", "A a", ""},
		{"Title\n# sample, reads\nsample,reads\nA,a\n", "A a", ""},
		{strings.Repeat("## a, b\n", 80) + "#sample\treads\nA\ta\n", "A a", ""},
		{"#sample,reads\nA,a\nB,b\n", "A a|B b", ""},
		{"# sample,reads\nA,a\n", "A a", ""},
		{"#,sample,reads\n1,A,a\n", "A a", ""},
		{"#sample,reads\n#A,a\nB,b\n", "#A a|B b", "t.csv:2: the row starts with #"},
		{"Colours\nsample,reads\n#ff0000,a\n#00ff00,b\n", "#ff0000 a|#00ff00 b", "t.csv:3: the row starts with #"},
		{"sample,reads\nA,a\n# done\n", "A a|# done ", "t.csv:3: the row starts with #"},
		{"sample,reads\n'#ff0000',a\n", "#ff0000 a", ""},
		{"sample,reads,note\nA,a\nB,b,fine\n", "A a|B b", ""},
		{"# c\nsample,reads\nA,a\nB\nC,\n", "A a|B |C ", "t.csv:4: reads is empty here and in 1 more row"},
		{"sample,reads\nA,''\n", "A ", ""},
		{"sample,reads,lane\nA,a,1\nA,a,2\n", "A a", "t.csv:3: sample=A, reads=a is given twice"},
	} {
		g := mustExpand(t, "w.yaml", sweepOf("j{sample}", "{sample} {reads}", "parameters_file: t.csv"), "t.csv", c.table)
		wantCommands(t, c.table, g, c.want)
		wantWarning(t, c.table, g, c.warning)
	}
	wantCommands(t, "{#sample}", mustExpand(t, "w.yaml", sweepOf("{#sample}", "{#sample}", "parameters_file: t.csv"), "t.csv", "#sample,reads\nA,a"), "A")
	wantProblem(t, "they are {#SAMPLE}, {READS}", "w.yaml", sweepOf("{sample}", "x", "parameters_file: t.csv"), "t.csv", "#SAMPLE,READS\nA,a\nB,b")
	wantProblem(t, "t.csv:1: this is a Markdown code fence", "w.yaml", sweepOf("{a}", "x", "parameters_file: t.csv"), "t.csv", "```csv\na,b\n1,2\n```")
	wantProblem(t, "t:1: this is a Markdown code fence", "w.yaml", sweepOf("{a}", "x", `parameters: {a: "@t"}`), "t", "```\na\n```")
	wantWarning(t, "units", mustExpand(t, "w.yaml", sweepOf("{a:.1f}", "x", "parameters_file: t.csv"), "t.csv", "a\nkg\n1\n2"), "looks like units")
	wantWarning(t, "two users", mustExpand(t, "w.yaml", sweepOf("a{a}", "x", "parameters_file: t.csv")+"\n- {name: 'b{a}', command: x, parameters_file: t.csv}", "t.csv", "a\nx\nx"), "given twice")
	wantCommands(t, "JSONL comments", mustExpand(t, "w.yaml", sweepOf("{a}", "{a}", "parameters_file: t.jsonl"), "t.jsonl", "# one\n// two\n{a: 1}"), "1")
	wantWarning(t, "a footnote", mustExpand(t, "w.yaml", sweepOf("{a}", "x", "parameters_file: t.csv"), "t.csv", "a,b\nx,1\nMade by hand"), "looks like a note")
	wantWarning(t, "null", mustExpand(t, "w.yaml", sweepOf("{a}", "{b}", "parameters_file: t.jsonl"), "t.jsonl", "{a: 1, b: 1}\n{a: 2, b: null}"), "t.jsonl:2: b is empty")
}

func TestWorkflowEnvTakesParameters(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ value, want, warning string }{
		{"{base}/{shard:02d}/{one}/{listed}", "/data/04/x/007", ""},
		{"{many}", "1:3", "has 3 values"},
		{"{shrad}", "{shrad}", `did you mean the parameter "shard"?`},
		{"{base}/{sample}", "/data/{sample}", "move it to the job's env"},
		{"${root} {level}", "${root} {level}", ""},
	} {
		text := fmt.Sprintf(`parameters: {base: /data, shard: "4", one: [x], listed: "@t", many: "1:3"}`+"\nenv: {V: %q}\n%s", c.value, sweepOf("j", "x", ""))
		g := mustExpand(t, "w.yaml", text, "t", "007")
		if wantWarning(t, c.value, g, c.warning); g.Workflow.Env["V"] != c.want {
			t.Errorf("%s gives %s, want %s", c.value, g.Workflow.Env["V"], c.want)
		}
	}
}

func TestARunnerAloneWarns(t *testing.T) {
	t.Parallel()
	for fields, want := range map[string]string{
		"runner: pod": "no Kubernetes executor", "runner: pod, image: busybox": "no Kubernetes executor", "runner: docker": "give the job an image",
		"runner: docker, image: busybox": "", "runner: local": "", "runner: pod, image: busybox, executor: mine": "",
	} {
		wantWarning(t, fields, mustExpand(t, "w.yaml", sweepOf("j{i}", "x", "parameters: {i: 1:99}, "+fields)), want)
	}
}

func TestNoTextEscapesTheLimit(t *testing.T) {
	t.Parallel()
	long, many := strings.Repeat("x", 60_000), `parameters: {i: "1:200000"}`
	data, file := "user_data: [{name: d, data: "+long+"}]\n", "files: [{name: f, path: "+long+"}]\n"
	for _, text := range []string{
		data + sweepOf("j{i}", "${user_data.input.d}", many),
		data + sweepOf("j", strings.Repeat("${user_data.input.d}", 80_000), ""),
		data + sweepOf("j{i}", "{p}", `parameters: {i: "1:200000", p: ["${user_data.input.d}"]}`),
		file + sweepOf("j{i}", "x", `invocation_script: "${files.input.f}", `+many),
		file + "name: w\njobs: [{name: 'j{i}', command: ['${files.input.f}'], " + many + "}]",
		sweepOf("j{i}", long, many),
		sweepOf("j{i}", "x", "env: {A: "+long+"}, "+many),
		sweepOf("j{i}", "{p}", `parameters: {p: [a, `+long+`], i: "1:100000"}`),
		sweepOf("j{i}", "{p:q}", `parameters: {p: ["`+strings.Repeat("'", 10_000)+`"], i: "1:200000"}`),
		sweepOf("j{i}", strings.Repeat("{p:.200f}", 50), `parameters: {p: [1e300], i: "1:200000"}`),
		"user_data: [{name: 'd{i}', data: " + long + ", " + many + "}]\n" + sweepOf("j", "x", ""),
		`user_data: [{name: 'd{i}', data: "{p}", parameters: {i: "1:200000", p: ["` + strings.Repeat(`\x01`, 10_000) + "\"]}}]\n" + sweepOf("j", "x", ""),
		"files: [{name: 'f{i}', path: " + long + ", " + many + "}]\n" + sweepOf("j", "x", ""),
		"parameters: {p: " + long + "}\nenv: {A: '" + strings.Repeat("{p}", 80_000) + "'}\n" + sweepOf("j", "x", ""),
	} {
		wantProblem(t, "limit of 4 GiB", "w.yaml", text)
	}
	wantProblem(t, "limit of 30000000 dependencies", "w.yaml", "files: [{name: f, path: f}]\n"+sweepOf("j{i}", strings.Repeat("${files.input.f}", 200), many))
}
