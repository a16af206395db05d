package spec

import (
	"slices"
	"testing"
)

// The names are those that the first release gives.
func TestAStoredBundleKeepsItsSpelling(t *testing.T) {
	parent := Bundle{Main: "parent.yaml", RespellsNumbers: true, Files: map[string]string{
		"t.csv": "s\n007\n7\n3.10\n'008'\n",
		"child.yaml": `
name: child
jobs:
  - {name: "t_{s}_{s:04d}_{s:.2f}", command: "true", parameters_file: t.csv}
  - {name: "r_{x:.1f}", command: "true", parameters: {x: [0.11, 0.12]}}
  - {name: "i_{n:.1f}_{n:q}", command: "true", parameters: {n: "1:2"}}
  - {name: "f_{n:.1f}", command: "true", parameters: {n: "1.0:2.0"}}`,
	}}
	child, err := parent.Child("child.yaml")
	if err != nil {
		t.Fatal(err)
	}
	graph, err := child.Expand()
	if err != nil {
		t.Fatal(err)
	}
	var names []string
	for _, node := range graph.Nodes {
		names = append(names, node.Name)
	}
	if want := []string{"t_7_0007_7", "t_3.1_3.1_3.10", "t_008_008_008", "r_0.1", "i_1_1", "i_2_2", "f_1.0", "f_2.0"}; !slices.Equal(names, want) {
		t.Errorf("got %q, want %q", names, want)
	}
}
