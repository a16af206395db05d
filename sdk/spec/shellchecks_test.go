package spec

import (
	"fmt"
	"testing"
)

func TestWhatTheShellWouldReadOtherwiseWarns(t *testing.T) {
	const script, path = `jobs: [{name: a, command: run, invocation_script: %q}]`, "jobs: [{name: a, command: run}]\nfiles: [{name: f, path: %q}]"
	for _, c := range []struct {
		form, text string
		warns      bool
	}{
		{script, "export X=1", true}, {script, "cd sub && module load R", true}, {script, "env X=1 # note", true}, {script, ". venv/bin/activate", true},
		{script, "module load R &&", false}, {script, "export X=1\n", false}, {script, "cd sub; nice", false}, {script, "./wrap '#1'", false}, {script, "setsid -w", false},
		{script, "export A=1\nexec env B=2\n", true}, {script, "export A=1\nnice -n 5", true}, {script, "export A=1\nexec env B=2 \\", false}, {script, "set -e\nexec 2>&1", false},
		{script, "export A=1\nbash wrap.sh", true}, {script, "export A=1\n./wrap.sh", true}, {script, "export A=1\nbash setup.sh\n", false}, {script, "cd sub\n. ./env.sh", false},
		{path, "${S%.fq}.bam", true}, {path, "r_$(date +%Y)", true}, {path, "${S:?}", true},
		{path, "${S:-~/x}/$T", false}, {path, "~/a%b", false},
	} {
		graph, err := Bundle{Main: "w.yaml", Files: map[string]string{"w.yaml": "name: w\n" + fmt.Sprintf(c.form, c.text)}}.Expand()
		if err != nil {
			t.Fatal(err)
		}
		if (len(graph.Warnings) > 0) != c.warns {
			t.Errorf("%q gives %v", c.text, graph.Warnings)
		}
	}
}

func TestOneColumnMayHoldBars(t *testing.T) {
	graph, err := Bundle{Main: "w.yaml", Files: map[string]string{
		"w.yaml": `{name: w, jobs: [{name: "{sample}", command: run, parameters_file: t.csv}]}`, "t.csv": "sample\nsp|P1|X\nsp|P2|Y\n",
	}}.Expand()
	if err != nil || len(graph.Nodes) != 2 || graph.Nodes[0].Name != "sp|P1|X" {
		t.Fatal(graph, err)
	}
}
