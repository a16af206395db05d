package spec

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

var shortFolder = fstest.MapFS{
	"t.csv":          {Data: []byte("sample,group,mem,r2\na,x,1g,a2\nb,x,,''\nc,y,2g,c2\n")},
	"raw/a_1.fq.gz":  {},
	"raw/a_2.fq.gz":  {},
	"raw/b_1.fq.gz":  {},
	"raw/c_1.fq.gz":  {},
	"raw/.d_1.fq.gz": {},
	"odd/a b":        {},
	"out/stale.txt":  {},
}

func expandShort(main, text string) (*Graph, error) {
	b, _, err := GatherIn(main, text, func(path string) (string, error) {
		data, err := shortFolder.ReadFile(path)
		return string(data), err
	}, shortFolder)
	if err != nil {
		return nil, err
	}
	b.Folders["."] = "/work"
	return b.Expand()
}

// describe gives each job's name, command and blockers.
func describe(g *Graph) string {
	blockers := make([][]string, len(g.Nodes))
	for _, e := range g.Edges {
		blockers[e.Dependent] = append(blockers[e.Dependent], g.Nodes[e.Blocker].Name)
	}
	for _, b := range g.Barriers {
		for _, waiter := range b.Waiters {
			for _, member := range b.Members {
				blockers[waiter] = append(blockers[waiter], g.Nodes[member].Name)
			}
		}
	}
	var lines []string
	for i, node := range g.Nodes {
		line := node.Name + ": " + node.Command.Line + strings.Join(node.Command.Argv, "|")
		if slices.Sort(blockers[i]); blockers[i] != nil {
			line += " <- " + strings.Join(blockers[i], ",")
		}
		lines = append(lines, line)
	}
	return strings.Join(lines, "; ")
}

func TestShortJobs(t *testing.T) {
	t.Parallel()
	const table, sweep = "parameters_file: t.csv\n", `{name: "s{sample}", command: x, outputs: "out/{sample}.txt"}, `
	const swept = "sa: x; sb: x; sc: x; "
	for _, c := range []struct{ head, jobs, want string }{
		{table, sweep + `{name: m, command: "cat {inputs}", inputs: "out/{sample}.txt"}`, swept + "m: cat out/a.txt out/b.txt out/c.txt <- sa,sb,sc"},
		{table, sweep + `{name: m, command: "cat {inputs}", inputs: ./out/*.txt, outputs: out/m.txt}`, swept + "m: cat out/a.txt out/b.txt out/c.txt <- sa,sb,sc"},
		{table, sweep + `{name: m, command: "ls {inputs}", inputs: out/, outputs: out/m.txt}`, swept + "m: ls out/ <- sa,sb,sc"},
		{table, sweep + `{name: m, command: "cat {inputs}", inputs: "out/{sample}.txt", outputs: "{group}.all"}`, swept + "m_x: cat out/a.txt out/b.txt <- sa,sb; m_y: cat out/c.txt <- sc"},
		{table, sweep + `{name: m, command: x, cpus: 1, depends_on: "s{sample}"}`, swept + "m: x <- sa,sb,sc"},
		{table, `{name: split, command: x, outputs: "{sample}"}, {name: b, command: x, inputs: b}`, "split: x; b: x <- split"},
		{table, `{name: "j{sample}", command: "x {inputs}", inputs: [{sample}, "{r2}"]}`, "ja: x a a2; jb: x b; jc: x c c2"},
		{table, `{name: "j{sample}", command: "x {inputs}", inputs: "raw/{sample}_*.gz"}`, "ja: x raw/a_1.fq.gz raw/a_2.fq.gz; jb: x raw/b_1.fq.gz; jc: x raw/c_1.fq.gz"},
		{table, `{name: m, command: "x {inputs.g} / {inputs[0]} {inputs[-1]} {inputs.ref}", inputs: {g: "{group}", ref: r}}`, "m: x x y / x r r"},
		{table + "parameters: {k: 1:2, dir: res, unused: 1:9}\n", `{name: j, command: "x {outputs}", inputs: "{sample}", outputs: "{dir}/{group}.{k:02d}"}`,
			"j_x_01: x res/x.01; j_x_02: x res/x.02; j_y_01: x res/y.01; j_y_02: x res/y.02"},
		{table + "parameters: {k: 1:2}\n", `{name: "m{k}", command: "x {inputs}", inputs: "{group}.{k}"}`, "m1: x x.1 y.1; m2: x x.2 y.2"},
		{"name: w\n", `{name: "{sample}{k}{l}", command: x, parameters_file: t.csv, parameters: {k: 1:2, l: [p, q]}, parameter_mode: zip}`, "a1p: x; a2q: x; b1p: x; b2q: x; c1p: x; c2q: x"},
		{"parameters: {k: 1:2}\n", `{name: "j{k}", command: x, parameters: {k: [7]}, retries: 1}`, "j7: x"},
		{"parameters: {f: {glob: raw/*_1.fq.gz}}\n", `{name: "{f.match}", command: "{f} {f.name} {f.stem} {f.dir}", cpus: 1}`,
			"a: raw/a_1.fq.gz a_1.fq.gz a_1.fq raw; b: raw/b_1.fq.gz b_1.fq.gz b_1.fq raw; c: raw/c_1.fq.gz c_1.fq.gz c_1.fq raw"},
		{"parameters: {f: {glob: '**/a_*.{gz,bz2}'}}\n", `{name: m, command: "x {inputs}", inputs: {f}}`, "m: x raw/a_1.fq.gz raw/a_2.fq.gz"},
		{"parameters: {inputs: p}\nvariables: {outputs: v}\n", `{name: j, command: "{inputs} {outputs}", inputs: a, outputs: b}`, "j: p v"},
		{"variables: {v: a}\n", `{name: j, command: "x {inputs}", inputs: {v}}`, "j: x a"},
		{"", `{name: j, command: "x {inputs} \"{inputs}\" '{inputs}' # {inputs}", inputs: [-a, b c]}`, `j: x ./-a 'b c' "./-a "'b c'"" './-a ''b c''' # {inputs}`},
		{"", `{name: j, command: [x, "{inputs}", "-o={outputs}", "cat {inputs}"], inputs: [a, b c], outputs: d e}`, "j: x|a|b c|-o=d e|cat a 'b c'"},
		{"", `{name: w, command: x, outputs: [a, ~/b, $S/c]}, {name: p, command: x, inputs: /work/d/../a}, {name: q, command: x, inputs: $HOME/b}, {name: r, command: x, inputs: "${S}/c"}`,
			"w: x; p: x <- w; q: x <- w; r: x <- w"},
		{"", `{name: w, command: x, inputs: d/own, outputs: d}, {name: p, command: x, inputs: d/e/f}, {name: q, command: x, inputs: [d/own, d2/f]}`, "w: x; p: x <- w; q: x"},
		{"files: [{name: f, path: ./a}, {name: g, path: d/b}, {name: c, path: other}]\n",
			`{name: old, command: x, output_files: f}, {name: new, command: x, inputs: [a, c], outputs: d/}, {name: last, command: x, input_files: g}`, "old: x; new: x <- old; last: x <- new"},
	} {
		text := c.head + "jobs: [" + c.jobs + "]"
		graph, err := expandShort("w.yaml", text)
		if err != nil || describe(graph) != c.want || graph.Warnings != nil {
			if err == nil {
				err = fmt.Errorf("%s %q", describe(graph), graph.Warnings)
			}
			t.Errorf("%s\ngives %v\nwant  %s", text, err, c.want)
			continue
		}
		written, _ := graph.Workflow.YAML()
		if again, err := expandShort("w.yaml", string(written)); err != nil || describe(again) != c.want {
			t.Errorf("written out, it differs: %v\n%s", err, written)
		}
	}
}

func TestShortJobsInOtherFormats(t *testing.T) {
	t.Parallel()
	for main, text := range map[string]string{
		"w.json5": `{parameters: {f: {glob: "raw/b*"}}, jobs: [{name: "j", command: "x {inputs} {outputs.o}", cpus: 2, inputs: ["{f}", "r", "s"], outputs: {o: "{f.stem}"}}]}`,
		"w.kdl":   "parameters { f glob=\"raw/b*\" }\njob j cpus=2 {\ncommand \"x {inputs} {outputs.o}\"\ninput \"{f}\"\ninputs r s\noutputs o=\"{f.stem}\"\n}",
	} {
		graph, err := expandShort(main, text)
		if err != nil || describe(graph) != "j_b_1.fq: x raw/b_1.fq.gz r s b_1.fq" || graph.Nodes[0].Job.ResourceRequirements != "job:cpus=2" || graph.Workflow.Name != "w" {
			t.Errorf("%s gives %v and %+v", main, err, graph)
		}
	}
}

func TestAmountsBecomeRequirementsAndHandlers(t *testing.T) {
	t.Parallel()
	graph, err := expandShort("w.yaml", `
parameters_file: t.csv
resource_requirements: [{name: big, num_cpus: 8, memory: 4g, num_nodes: 2}]
failure_handlers: [{name: h, rules: [{exit_codes: [3], max_retries: 9}]}]
jobs:
- {name: "{sample}", command: x, memory: {mem}, retries: 0}
- {name: d, command: x, gpus: 1, runtime: 90m, retries: 2}
- {name: e, command: x, cpus: 2, resource_requirements: big, retries: 1, failure_handler: h}`)
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, node := range graph.Nodes {
		got = append(got, node.Job.ResourceRequirements+" "+node.Job.FailureHandler)
	}
	want := []string{"job:cpus=1,memory=1g ", " ", "job:cpus=1,memory=2g ", "job:cpus=1,gpus=1,runtime=1h30m job:retries=2", "job:cpus=2,memory=4g,nodes=2,runtime=1h job:retries=1,after=h"}
	if rules := graph.Workflow.FailureHandlers[2].Rules; !slices.Equal(got, want) || len(rules) != 2 || *rules[0].MaxRetries != 9 || *rules[1].MaxRetries != 2 {
		t.Errorf("got %q and %+v", got, rules)
	}
}

func TestMistakesInShortJobs(t *testing.T) {
	t.Parallel()
	for job, want := range map[string]string{
		`cpus: 0`: "error: cpus: \"0\" is not a whole number from 1", `retries: many`: "error: retries:", `memory: 4000`: "error: write 4000m or 4000g",
		`memory: {mme}`: `error: {mme} is no parameter here; did you mean "mem"?`, `runtime: 30`: "warning: is seconds", `runtime: soon`: "error: not a duration",
		`cpus: 1, resource_requirements: none`: `error: no resource_requirements is named "none"`,
		`outputs: o/*.txt`:                     "error: an output cannot have a *", `inputs: none/*`: "error: none/* matches no output of another job, and no file",
		`inputs: 'expand("{sample}")'`: "error: needs no expand()", `inputs: a, outputs: ./a`: "error: dependency cycle", `inputs: [""]`: "error: a path is empty",
		`name: "j{sample}", outputs: o`: `error: the jobs "ja" and "jc" both write o`, `name: "j{sample}", outputs: o/`: "",
		`name: "j{group}", command: "x {outputs}", outputs: {sample}`: `error: two jobs are named "jx" and their outputs differ`,
		`command: "x {inputs[1]}", inputs: a`:                         `error: there is no {inputs[1]}, since job "j" has 1 input`,
		`command: "x {inputs.rfe}", inputs: {ref: a}`:                 `error: did you mean "ref"?`, `command: "x {inputs}", outputs: a`: "error: the job has no inputs",
		`command: "x {input[0]}", inputs: a`: "warning: write {inputs[0]}", `command: "x {inputs[0:2]}", inputs: a`: "warning: {inputs[0:2]} stays as it is",
		`env: {A: "{inputs}"}, inputs: a`: "warning: only the command gets the paths", `inputs: "{smaple}.txt"`: `warning: did you mean the parameter "sample"?`,
		`inputs: "{sample.base}"`: "warning: {sample.stem}", `inputs: "$(date)"`: "warning: belay reads only", `command: [x, "{inputs}"], inputs: ~/a`: "error: needs a shell",
		`command: "cat <<E\n{inputs}\nE", inputs: "a` + "`" + `b"`:              "error: a here-document would not keep",
		`name: "j{f}", command: "x {f}", parameters: {f: {glob: odd/*}}`:        "warning: write {f:q}",
		`outputs: "{f}.n", parameters: {f: {glob: raw/*}}`:                      "warning: the next run would take it for a value of f",
		`name: "j{f:stem}", parameters: {f: {glob: odd/*}}`:                     "warning: write {f.stem}",
		`name: "j{f}", parameters: {f: {glob: "odd/[*"}}`:                       "error: never closed",
		`name: "j{sample}", use_parameters_file: true, parameters: {sample: a}`: "error: both a parameter and a column",
	} {
		for _, field := range []string{"name: j", "command: x"} {
			if key, _, _ := strings.Cut(field, " "); !strings.Contains(job, key) {
				job += ", " + field
			}
		}
		graph, err := expandShort("w.yaml", "name: w\nparameters_file: t.csv\njobs: [{"+job+"}]")
		kind, said := "error", fmt.Sprint(err)
		if err == nil {
			kind, said = "warning", strings.Join(graph.Warnings, "\n")
		}
		if wantKind, words, _ := strings.Cut(want, ": "); want == "" && said != "" || want != "" && (kind != wantKind || !strings.Contains(said, words)) {
			t.Errorf("%s\ngives the %s %s\nwant %s", job, kind, said, want)
		}
	}
}

func TestATableThatCannotBeReadIsTheOnlyProblem(t *testing.T) {
	t.Parallel()
	_, err := expandShort("w.yaml", `{parameters_file: none.csv, jobs: [{name: "j{a}", command: "x {inputs}", cpus: "{n}", inputs: "{a}*"}]}`)
	if err == nil || !strings.HasPrefix(err.Error(), "w.yaml:1: none.csv: file does not exist") {
		t.Error(err)
	}
}

// Each of these would take minutes or gigabytes if it cost a step for each pair of samples.
func TestPathsOfLargeSweepsStayLinear(t *testing.T) {
	t.Parallel()
	const n = 20_000
	graph, err := bundleOf("w.yaml", fmt.Sprintf(`
parameters: {i: "1:%d", j: "1:%[1]d"}
jobs:
- {name: "a{i}", command: x, outputs: ["a/{i}.txt", shared/]}
- {name: "b{j}", command: "x {inputs}", inputs: ["*/{j}.txt", "shared/{j}"], outputs: "b/{j}.n"}
- {name: "c{j}", command: "x {inputs[0]}", inputs: ["a/{i}.txt", b]}
- {name: merge, command: "x {inputs}", inputs: ["a/{i}.txt", "b/{j}.n"]}`, n)).ExpandCompact()
	if err != nil {
		t.Fatal(err)
	}
	if rows := len(graph.Edges) + len(graph.Links) + len(graph.Barriers); len(graph.Nodes) != 3*n+1 || graph.EdgeCount() != 3*n*n+2*n || rows > 12*n {
		t.Errorf("%d jobs and %d edges in %d rows", len(graph.Nodes), graph.EdgeCount(), rows)
	}
}
