package plan

import (
	"maps"
	"slices"
	"testing"

	"github.com/belay-hpc/belay/sdk/spec"
)

func TestOnlyAJobThatMustBeTheWriterAnswersForItsParentsOutput(t *testing.T) {
	graph, err := spec.Bundle{Main: "w.yaml", Files: map[string]string{"w.yaml": `
name: child
jobs:
  - {name: first, command: ./prepare}
  - {name: writes, command: count > counts.txt, depends_on: [first]}
  - {name: other, command: qc > raw_counts.txt, depends_on: [first]}
  - {name: reads, command: plot counts.txt > counts.txt.png, depends_on: [other]}
  - {name: last, command: ./pack, depends_on: [writes, reads]}
`}}.Expand()
	if err != nil {
		t.Fatal(err)
	}
	if got := slices.Sorted(maps.Keys(writersOf([]string{"counts.txt"}, graph))); !slices.Equal(got, []int{0, 1, 4}) {
		t.Errorf("the jobs %v answer for it", got)
	}
}
