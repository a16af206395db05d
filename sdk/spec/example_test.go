package spec_test

import (
	"fmt"
	"log"

	"github.com/belay-hpc/belay/sdk/spec"
)

// A bundle holds a workflow file and the tables that it names. Read makes one from files on disk.
func ExampleBundle_Expand() {
	bundle := spec.Bundle{Main: "flow.yaml", Files: map[string]string{
		"samples.csv": "sample,reads\nliver,a.fq\nlung,b.fq\n",
		"flow.yaml": `
name: align
jobs:
  - {name: "align_{sample}", command: "align {reads}", parameters_file: samples.csv}
  - {name: report, command: summarize, depends_on_regexes: [^align_]}
`}}
	graph, err := bundle.Expand()
	if err != nil {
		log.Fatal(err)
	}
	for _, node := range graph.Nodes {
		fmt.Printf("%s: %s\n", node.Name, node.Command)
	}
	fmt.Println(graph.EdgeCount(), "dependencies")
	// Output:
	// align_liver: align a.fq
	// align_lung: align b.fq
	// report: summarize
	// 2 dependencies
}

// Every mistake comes at once, each with its line.
func ExampleBundle_Expand_mistakes() {
	_, err := spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": `name: build
jobs:
  - {name: prepare, comand: make}
  - {name: test, command: make test, depends_on: [prepar]}
`}}.Expand()
	fmt.Println(err)
	// Output:
	// 2 problems:
	// flow.yaml:3: unknown key "comand" in jobs; did you mean "command"?
	// flow.yaml:4: no job is named "prepar"; did you mean "prepare"?
}

// A program can build a workflow and write it as a file.
func ExampleWorkflow_YAML() {
	w := spec.Workflow{Name: "sweep", Jobs: []spec.Job{{
		Name:    "train_{seed}",
		Command: spec.Command{Line: "train --seed {seed}"},
		Sweep:   spec.Sweep{Parameters: spec.Parameters{{Name: "seed", Values: "1:3"}}},
	}}}
	text, err := w.YAML()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(string(text))
	// Output:
	// name: sweep
	// jobs:
	//   - name: train_{seed}
	//     command: train --seed {seed}
	//     parameters:
	//       seed: "1:3"
}
