package outline

import (
	"fmt"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/store"
)

func describe(jobs []store.Member, edges ...[2]int64) string {
	var all []store.Edge
	for _, edge := range edges {
		all = append(all, store.Edge{BlockerID: edge[0], DependentID: edge[1]})
	}
	var nodes []string
	for _, n := range Fold(jobs, all).Nodes {
		nodes = append(nodes, fmt.Sprintf("%s×%d@%d%v", n.Name, n.Jobs, n.Stage, n.DependsOn))
	}
	return strings.Join(nodes, " ")
}

func named(names ...string) (jobs []store.Member) {
	for i, name := range names {
		jobs = append(jobs, store.Member{ID: int64(i + 1), Name: name, IsSwept: strings.Contains(name, "{")})
	}
	return jobs
}

func TestFold(t *testing.T) {
	var loose, unlike []string
	for i := range 300 {
		loose, unlike = append(loose, fmt.Sprintf("t%d_%d", i, i)), append(unlike, strings.Repeat("x", i))
	}
	for want, got := range map[string]string{
		"last×1@2[1 2] a{i}×2@1[2] first×1@0[]": describe(named("last", "a{i}", "a{i}", "first"),
			[2]int64{4, 2}, [2]int64{4, 3}, [2]int64{2, -1}, [2]int64{3, -1}, [2]int64{-1, 1}, [2]int64{4, 1}),
		"a{i}×2@0[1] b{i}×1@1[0]":   describe(named("a{i}", "b{i}", "a{i}"), [2]int64{1, 2}, [2]int64{2, 3}),
		"t{n}_{n}×300@0[] v2×1@0[]": describe(named(append(loose, "v2")...), [2]int64{1, 2}),
	} {
		if got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	if out := Fold(named(unlike...), []store.Edge{{BlockerID: 300, DependentID: 1}}); len(out.Nodes) != maxNodes || out.OmittedJobs != 100 {
		t.Errorf("%d nodes, and %d jobs left out", len(out.Nodes), out.OmittedJobs)
	}
}
