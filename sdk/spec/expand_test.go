package spec

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

func mustExpand(t testing.TB, files ...string) *Graph {
	t.Helper()
	graph, err := bundleOf(files...).Expand()
	if err != nil {
		t.Fatal(err)
	}
	return graph
}

func commands(g *Graph) (all []string) {
	for _, node := range g.Nodes {
		all = append(all, node.Command.String())
	}
	return all
}

func TestParameterValues(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ parameters, command, want string }{
		{`p: 1:3`, "{p}", "1|2|3"},
		{`p: {1:2}`, "{p}", "1|2"},
		{`p: "3:-3:-3"`, "{p:03d} {p}", "003 3|000 0|-03 -3"},
		{`p: "0.0:0.4:0.1"`, "{p}", "0|0.1|0.2|0.3|0.4"},
		{`p: "0.0001:0.01:10"`, "{p}", "0.0001"},
		{`p: "[007, 1e-3, '007', a b]"`, "{p}", "7|0.001|007|a b"},
		{`p: ["a,b", "1", 2.50, true, 007]`, "{p}", "a,b|1|2.5|true|007"},
		{`p: "[1, 1.5]"`, "{p:.2f} {p:02d} {p:>9}", "1.00 01 1|1.50 1.5 1.5"},
		{`p: 12345678901234567890123`, "{p}", "12345678901234567890123"},
		{`p: "https://example.org/a"`, "{p}", "https://example.org/a"},
		{`p: 3`, "${p} ${p:-0} {q} {{p}} {p}", "${p} ${p:-0} {q} {3} 3"},
		{`p: [b, a], o: 1:2`, "{p}{o}", "b1|b2|a1|a2"},
		{`p: "@values.txt"`, "{p}", "x y|02"},
	} {
		text := fmt.Sprintf("name: w\njobs:\n- {name: '%s', command: '%[1]s', parameters: {%s}}", c.command, c.parameters)
		if got := strings.Join(commands(mustExpand(t, "w.yaml", text, "values.txt", "# no\r\nx y\r\n\r\n02\r\n")), "|"); got != c.want {
			t.Errorf("%s in %s gives %s, want %s", c.parameters, c.command, got, c.want)
		}
	}
}

func TestEveryFormatGivesTheSameWorkflow(t *testing.T) {
	t.Parallel()
	want, err := mustExpand(t, "w.json", `{"name": "é", "env": {"N": "1.10"},
		"user_data": [{"name": "d", "data": {"k": [1, "x"]}}],
		"resource_requirements": [{"name": "r", "num_cpus": 2, "memory": "4g", "runtime": "PT30M"}],
		"jobs": [
			{"name": "a{i}", "command": "true", "resource_requirements": "r", "priority": 2, "parameters": {"i": "1:2"}},
			{"name": "b", "command": ["echo", "x y"], "resource_requirements": "r", "depends_on": ["a1", "a2"], "labels": ["gpu"]}]}`).Workflow.JSON()
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"w.yaml": `
x-base: &base {resource_requirements: r, priority: 2}
name: é
variables: {size: 4GB, last: 2}
env: {N: 1.10}
user_data: [{name: d, data: {k: [1, x]}}]
resource_requirements: [{name: r, num_cpus: "2", memory: "{size}", runtime: "00:30:00"}]
jobs:
  - {<<: *base, name: "a{i}", command: true, parameters: {i: "1:{last}"}}
  - {<<: [*base], priority: 0, name: b, command: [echo, x y], depends_on: [a1, a2], label: gpu}`,
		"w.json5": `// a comment
{name: '\u00e9', env: {N: '1.\
10'}, user_data: [{name: 'd', data: {k: [0x1, "x",]}}], /* more */
resource_requirements: [{name: 'r', num_cpus: +2, memory: '4096Mi', runtime: '30m'}],
jobs: [{name: 'a{i}', command: true, resource_requirements: 'r', priority: 2., parameters: {i: '1:2'}},
{name: 'b', command: ['echo', 'x y'], resource_requirements: 'r', depends_on: ['a1', 'a2'], labels: ['gpu']},]}`,
		"w.kdl": `name é
env N="1.10"
user_data d { data #"{"k": [1, "x"]}"# }
resource_requirements r num_cpus=2 { memory "4g"; runtime "0.5h" }
job "a{i}" { command "true"; resource_requirements r; priority 2; parameters { i "1:2" } }
job b { command echo "x y"; resource_requirements r; depends_on_job a1; depends_on a2; label gpu }`,
	} {
		for _, name := range []string{name, stdinName} {
			got, _ := mustExpand(t, name, "\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")).Workflow.JSON()
			if diff := cmp.Diff(string(want), string(got)); diff != "" {
				t.Errorf("%s: %s", name, diff)
			}
		}
	}
}

func TestTokensAndFieldsTakeParameters(t *testing.T) {
	t.Parallel()
	g := mustExpand(t, "w.yaml", `
name: w
parameters: {i: 1:2, kind: [x]}
files: [{name: "f{i}", path: "out/{i}.txt", use_parameters: [i]}, {name: log, path: log.txt}]
user_data: [{name: "d{i}", data: {at: "<{i}>"}, use_parameters: [i]}]
jobs:
  - name: "make{i}"
    command: "make ${files.output.f{i}} '${user_data.input.d{i}}'"
    output_files: [log]
    env: {I: "{i}"}
    tags: ["t{kind}"]
    use_parameters: [i, kind]
  - {name: all, command: cat, invocation_script: "with ${files.input.f2}"}`)
	if diff := cmp.Diff([]string{`make out/1.txt '{"at":"<1>"}'`, `make out/2.txt '{"at":"<2>"}'`, "cat"}, commands(g)); diff != "" {
		t.Error(diff)
	}
	second, last := g.Nodes[1].Job, g.Nodes[2].Job
	if second.Env["I"] != "2" || second.Tags[0] != "tx" || last.InvocationScript != "with out/2.txt" || len(g.Links) != 7 || !slices.Equal(g.Edges, []Edge{{1, 2}}) {
		t.Errorf("got %+v and %+v, with links %v and edges %v", second, last, g.Links, g.Edges)
	}
	if files, data := g.Inputs(); len(files) != 0 || len(data) != 2 {
		t.Errorf("the inputs are %v and %v", files, data)
	}
}

// TestDependenciesAreExact compares edges and barriers with every pair that random workflows ask for.
func TestDependenciesAreExact(t *testing.T) {
	t.Parallel()
	const producers = 60
	patterns := []string{"^a", "^a1", "^a.*[02468]$", "^a[2-5]", "^a.*[1-7]$", "^a3$", "^a[0-3]", "^a[14]", "a.5"}
	barriers := 0
	for seed := range uint64(20) {
		random, want := rand.New(rand.NewPCG(seed, 0)), map[Edge]bool{}
		text := fmt.Sprintf(`{name: w, files: [{name: "a{i}", path: p, parameters: {i: "0:%d"}}, {name: all, path: p}],
			jobs: [{name: "a{i}", command: x, output_files: ["a{i}", all], parameters: {i: "0:%[1]d"}}`, producers-1)
		for consumer := range int32(40) {
			lists := map[string][]string{}
			for range random.IntN(9) {
				key, pattern := []string{"depends_on_regexes", "input_file_regexes"}[random.IntN(8)/7], patterns[random.IntN(len(patterns))]
				matcher := regexp.MustCompile(pattern)
				if random.IntN(4) == 0 {
					key, pattern = "depends_on", fmt.Sprint("a", random.IntN(producers))
					matcher = regexp.MustCompile("^" + pattern + "$")
				}
				lists[key] = append(lists[key], "'"+pattern+"'")
				for p := range int32(producers) {
					if matcher.MatchString(fmt.Sprint("a", p)) {
						want[Edge{p, producers + consumer}] = true
					}
				}
			}
			text += fmt.Sprintf(", {name: b%d, command: x", consumer)
			for key, list := range lists {
				text += fmt.Sprintf(", %s: [%s]", key, strings.Join(list, ","))
			}
			text += "}"
		}
		g, got := mustExpand(t, "w.yaml", text+"]}"), map[Edge]bool{}
		for _, edge := range g.Edges {
			got[edge] = true
		}
		for _, b := range g.Barriers {
			for _, member := range b.Members {
				for _, waiter := range b.Waiters {
					got[Edge{member, waiter}] = true
				}
			}
		}
		if barriers += len(g.Barriers); !maps.Equal(got, want) || g.EdgeCount() != len(want) {
			t.Fatalf("seed %d: %d pairs, counted as %d, want %d", seed, len(got), g.EdgeCount(), len(want))
		}
	}
	if barriers == 0 {
		t.Error("no workflow had a barrier")
	}
}

// shapes are large workflows of %[1]d jobs a stage.
var shapes = map[string]string{
	"sweep": `[{name: "a{i}", command: "run {i}", parameters: {i: "1:%[1]d"}}]`,
	"chain": `[{name: a0, command: x}, {name: "a{i}", command: x, depends_on: ["a{p}"], parameter_mode: zip, parameters: {i: "1:%[1]d", p: "0:%[2]d"}}]`,
	"fan":   `[{name: "a{i}", command: x, parameters: {i: "1:%[1]d"}}, {name: all, command: x, depends_on: ["a{i}"], parameters: {i: "1:%[1]d"}}]`,
	"regex": `[{name: "a{i}", command: x, parameters: {i: "1:%[1]d"}}, {name: "b{i}", command: x, depends_on_regexes: [^a], parameters: {i: "1:%[1]d"}}]`,
	"file":  `[{name: "a{i}", command: x, output_files: [f], parameters: {i: "1:%[1]d"}}, {name: "b{i}", command: x, input_files: [f], parameters: {i: "1:%[1]d"}}]`,
	"pairs": `[{name: "a_{i}_x", command: x, parameters: {i: "1:%[1]d"}}, {name: "b{i}", command: x, depends_on_regexes: ["^a_{i}_.*x$"], parameters: {i: "1:%[1]d"}}]`,
}

func shape(name string, n int) string {
	return fmt.Sprintf("name: w\nfiles: [{name: f, path: f}]\njobs: "+shapes[name]+"\n# %[2]d", n, n-1)
}

func TestLargeShapesStaySmall(t *testing.T) {
	t.Parallel()
	const n = 3000
	for name, want := range map[string][3]int{
		"sweep": {0, 0, 0}, "chain": {n, n, 0}, "fan": {n, n, 0}, "pairs": {n, n, 0}, "regex": {n * n, 0, 1}, "file": {n * n, 0, 1},
	} {
		g := mustExpand(t, "w.yaml", shape(name, n))
		if got := [3]int{g.EdgeCount(), len(g.Edges), len(g.Barriers)}; got != want || g.Nodes[1].Job != g.Nodes[n-1].Job {
			t.Errorf("%s has %v pairs, edges and barriers, want %v, and one Job for its sweep", name, got, want)
		}
	}
}

func TestOnlyACompactGraphHasInputSets(t *testing.T) {
	t.Parallel()
	bundle := Bundle{Main: "w.yaml", Files: map[string]string{"w.yaml": `{name: w, parameters: {i: "1:20"}, files: [{name: "f{i}", path: "f{i}", use_parameters: [i]}],
		jobs: [{name: "a{i}", command: x, input_file_regexes: [^f, ^f1], input_files: ["f{i}"], use_parameters: [i]}]}`}}
	for want, expand := range map[[2]int]func() (*Graph, error){{400, 0}: bundle.Expand, {0, 1}: bundle.ExpandCompact} {
		g, err := expand()
		if err != nil {
			t.Fatal(err)
		}
		if files, _ := g.Inputs(); [2]int{len(g.Links), len(g.InputSets)} != want || len(files) != 20 {
			t.Errorf("got %d links, %d sets and %d inputs, want %v and 20", len(g.Links), len(g.InputSets), len(files), want)
		}
	}
}

func BenchmarkExpand(b *testing.B) {
	for _, name := range slices.Sorted(maps.Keys(shapes)) {
		n := 100_000
		if name == "sweep" {
			n = 1_000_000
		}
		b.Run(fmt.Sprintf("%s-%d", name, n), func(b *testing.B) {
			for b.ReportAllocs(); b.Loop(); {
				mustExpand(b, "w.yaml", shape(name, n))
			}
		})
	}
}

func FuzzParameters(f *testing.F) {
	for _, seed := range []string{"1:10", "0.0:1.0:0.1", "[a, 'b', 1e3]", "{5:1:-2}", "1:99999999999", "-2e18:2e18"} {
		f.Add(seed, "x{p:03d}${p}{p:.2f}")
	}
	f.Fuzz(func(t *testing.T, values, text string) {
		a, err := param.ParseAxis(values)
		if err != nil || a.Size == 0 {
			return
		}
		for _, i := range []int{0, a.Size - 1} {
			if filled := param.Compile(text, []string{"p"}).Fill([]param.Value{a.At(i)}); !strings.Contains(text, "{p") && filled != text {
				t.Errorf("%q became %q", text, filled)
			}
		}
	})
}

func FuzzWorkflow(f *testing.F) {
	for name := range shapes {
		f.Add(shape(name, 20), "a;b\n1;2")
	}
	f.Add(`name w; job "{a}" { command x; parameters_file "t.csv" }`, "title,,\na,b,\n\"1\",2,\n")
	long := regexp.MustCompile(`\d{3}|\d[eE]|[.]\d\d`) // sweeps that are large are slow, and no more telling
	f.Fuzz(func(t *testing.T, text, table string) {
		if long.MatchString(text) {
			return
		}
		g, err := bundleOf("w", text, "t.csv", table).Expand()
		if err != nil {
			return
		}
		written, err := g.Workflow.YAML()
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(commands(g), commands(mustExpand(t, "w.yaml", string(written), "t.csv", table))); diff != "" {
			t.Error(diff)
		}
	})
}
