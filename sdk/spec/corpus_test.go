package spec

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
)

// TestTorcExamples checks the counts of Torc's own examples, also once they are written out and read back.
func TestTorcExamples(t *testing.T) {
	t.Parallel()
	const corpus = "../../../shared/corpus/torc"
	table, err := os.ReadFile(filepath.Join(corpus, "expected.tsv"))
	if err != nil {
		t.Skip("Torc's examples are not beside the repository")
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		cells := strings.Split(row, "\t")
		t.Run(cells[0], func(t *testing.T) {
			read, w, err := ReadWorkflow(filepath.Join(corpus, cells[0]))
			if err != nil {
				t.Fatal(err)
			}
			asJSON, jsonErr := w.JSON()
			asYAML, yamlErr := w.YAML()
			if jsonErr != nil || yamlErr != nil || !json.Valid(asJSON) {
				t.Fatal(jsonErr, yamlErr)
			}
			for _, b := range []Bundle{read, bundleOf("sniffed", read.Files[read.Main]), bundleOf("w.json", string(asJSON)), bundleOf("w.yaml", string(asYAML))} {
				graph, err := b.Expand()
				if err != nil {
					t.Fatal(err)
				}
				if jobs, edges := strconv.Itoa(len(graph.Nodes)), strconv.Itoa(graph.EdgeCount()); jobs != cells[1] || edges != cells[2] {
					t.Errorf("%s has %s jobs and %s edges, want %s and %s", b.Main, jobs, edges, cells[1], cells[2])
				}
				if again, _ := graph.Workflow.JSON(); string(again) != string(asJSON) {
					t.Errorf("%s reads as another workflow:\n%s", b.Main, again)
				}
			}
		})
	}
}

// bundleOf takes pairs of name and text, the main file first.
func bundleOf(files ...string) Bundle {
	b := Bundle{Main: files[0], Files: map[string]string{}}
	for i := 0; i < len(files); i += 2 {
		b.Files[files[i]] = files[i+1]
	}
	return b
}
