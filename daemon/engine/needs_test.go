package engine

import (
	"testing"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestAJobDeclaresOnlyTheAmountsThatItGives(t *testing.T) {
	t.Parallel()
	for keys, want := range map[string][2]bool{
		"cpus: 4": {false, false}, "memory: 1g": {true, false}, "runtime: 1m": {false, true}, "gpus: 1, resource_requirements: r": {true, true},
	} {
		text := "resource_requirements: [{name: r, num_cpus: 1, memory: 1g}]\njobs: [{name: a, command: x, " + keys + "}]"
		graph, err := spec.Bundle{Main: "w.yaml", Files: map[string]string{"w.yaml": text}}.Expand()
		if err != nil {
			t.Fatal(err)
		}
		needs, err := NeedsOf(RequirementsOf(1, graph.Workflow.ResourceRequirements[1]), workflow.Placement{})
		if got := [2]bool{needs.MemoryDeclared, needs.RuntimeDeclared}; err != nil || got != want {
			t.Errorf("%s declares memory and runtime as %v, want %v: %v", keys, got, want, err)
		}
	}
}
