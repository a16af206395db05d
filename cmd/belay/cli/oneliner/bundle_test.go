package oneliner

import (
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk/spec"
)

func TestNamesDifferAndDoNotDependOnTheOrder(t *testing.T) {
	long := strings.Repeat("é", 5000)
	items := append([]string{"a", "a", "a#2", "a ", `a\n`, "a\n", long + "1", long + "2", "", ""}, awkwardItems...)
	names := jobNames(items)
	if names[0] != "a" || names[1] != "a#2" || slices.ContainsFunc(names, func(name string) bool { return len(name) > 200 }) {
		t.Errorf("the names are %q", names)
	}
	slices.Reverse(items)
	reversed := jobNames(items)
	slices.Sort(names)
	if slices.Sort(reversed); !slices.Equal(names, reversed) || len(slices.Compact(reversed)) != len(items) {
		t.Errorf("the names are %q, and in reverse %q", names, reversed)
	}
}

func TestNoItemIsWarnedOf(t *testing.T) {
	for _, items := range [][]string{awkwardItems, {"kg", "1", "2"}, {"1", "2", "total"}, {"{item}", "{item_:q}", "{command}"}} {
		var jobs []job
		for i, name := range jobNames(items) {
			jobs = append(jobs, job{name, "echo {sample} $item " + singleQuoted(items[i])})
		}
		bundle, err := new(options).bundle(spec.Workflow{Name: "map"}, jobs)
		if err != nil {
			t.Fatal(err)
		}
		graph, err := bundle.ExpandCompact()
		if err != nil {
			t.Fatal(err)
		}
		if len(graph.Warnings) > 0 || !slices.EqualFunc(graph.Nodes, jobs, func(n spec.Node, j job) bool { return n.Name == j.name && n.Command.Line == shielded(j.command) }) {
			t.Errorf("%q gave %v, and the warnings %q", items, graph.Nodes, graph.Warnings)
		}
	}
}

func TestJobsAtOnce(t *testing.T) {
	for text, want := range map[string]int{"3": 3, "0": manyAtOnce, "+0": 8, "-1": 7, "-20": 1, "50%": 4, "1%": 1, "200%": 16, "x": 0, "0%": 0, "%": 0, "1.5": 0} {
		if got, ok := parseJobs(text, 8); ok != (want > 0) || ok && got != want {
			t.Errorf("-j %s is %d, %t; want %d", text, got, ok, want)
		}
	}
}
