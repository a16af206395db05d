package spec

import (
	"path/filepath"
	"testing"
)

const sheet = "sample,fastq,point,n\na,a.fq,1,1\nb,b.fq,2,2\n"

func TestUnfilledPlaceholdersWarn(t *testing.T) {
	t.Parallel()
	const misspelt, missing = `w.yaml:3: {smaple} stays as it is; did you mean the parameter "sample"?`, "{reads} stays as it is, since t.csv has no such column"
	for command, want := range map[string]string{
		"echo {smaple} > {smaple}.txt": misspelt, "echo '{smaple}'": misspelt, "awk '/{smaple}/' f": misspelt,
		`python -c "print('{smaple}')"`: misspelt, "cat <<EOF\n{smaple}\nEOF": misspelt,
		"echo {smaple:03d}": `"sample"?`, "echo {Sample}": `"sample"?`, "echo {fastq_2}": `"fastq"?`, "echo {N}": `"n"?`,
		"cat {reads}": missing, `python run.py --in "{reads}"`: missing, "bwa -R 'ID:{reads}'": missing, "bash -c 'cat {reads}'": missing,
		`awk '{print}' "{reads}"`: missing, "jq . {reads}": missing, "awk '{print}' f | tee '{reads}'": missing,
		"cat <<'EOF'\nit's\nEOF\ncat {reads}": missing,
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", sweepOf("j{sample}", command, "parameters_file: t.csv"), "t.csv", sheet), want)
	}
	const job, listed = "name: w\njobs: [{name: 'a{sample}', command: x, parameters: {sample: [a]}}", ", parameters: {sample: [a, b]}}]"
	for more, want := range map[string]string{
		", {name: 'b{smaple}', command: 'x {smaple}'" + listed:                                                     `"sample"?`,
		", {name: 'b{sample}', command: [cat, '{smaple}']" + listed:                                                `"sample"?`,
		", {name: 'b{sample}', command: x, env: {A: '{smaple}'}" + listed:                                          `"sample"?`,
		", {name: 'b{sample}', command: [cat, '{sample:q}']" + listed:                                              "no shell",
		", {name: b, command: 'cat {sample}'}]":                                                                    "use_parameters",
		"]\nfiles: [{name: 'f{sample}', path: '{smaple}.txt'" + listed:                                             `"sample"?`,
		"]\nuser_data: [{name: 'd{sample}', data: {a: '{smaple}'}" + listed:                                        `"sample"?`,
		"]\nactions: [{trigger_type: on_workflow_start, action_type: run_commands, commands: ['mkdir {sample}']}]": "only jobs, files",
		"]\non_success: cat {sample}":                                                                              "only jobs, files",
	} {
		wantWarning(t, more, mustExpand(t, "w.yaml", job+more), want)
	}
}

func TestOtherBracesAreQuiet(t *testing.T) {
	t.Parallel()
	for _, command := range []string{
		"awk '{print}' f", "awk '{print $1}'", `awk "{print}"`, "awk 'NR==1{next}{n++}END{exit}'", `ssh h "awk '{print}' f"`, "sed -n '/a/{p}'", "gawk -F'\t' '{total}'",
		"echo ${var} ${smaple:-x} $#", "find . -exec rm {} +", "echo {a,b} {1..3} {a..z} x{,.bak}", "f() { ls; }; { ls; }", "exec {fd}>log", "ls # not {reads}",
		"jq '{name}'", "jq '{id, name}'", `jq "{name}" f`, "jq '{samples}'", "jq '{name: .a}'", `bash -c "jq '{name}' f"`, "jq -r \\\n '.[] | {name}'",
		`python -c 'for i in range(3): print(f"{i} {i:03d}")'`, `python3 -c "print('{name}'.format(name=1))"`, `python -c 'simple = 1; print(f"{simple}")'`,
		"python - <<'EOF'\nfor x in y:\n  print(f'{x}', {x})\nEOF", "Rscript -e 'f <- function(x){x}'", "perl -ne '$h{key}++; $r->{name}; @{list}'",
		"xargs -I{file} cp {file} d", "xargs -I '{file}' cp {file} d", "parallel echo {1} {.} {/}", "curl -w '%{http_code}'", "git log HEAD^{tree} @{u}",
		"docker ps --format '{{.Id}} {{name}}'", `grep -P '\p{Greek}a{2}' | grep -E 'b{1,3}'`, `echo '{"a":1}' '{a:1}' '\textbf{x}'`, "echo '{''reads}' { reads }",
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", sweepOf("j{sample}", command, "parameters_file: t.csv"), "t.csv", sheet), "")
	}
	wantWarning(t, "a list", mustExpand(t, "w.yaml", "name: w\njobs: [{name: 'a{i}', command: [jq, '{name}'], parameters: {i: 1:2}}]"), "")
	wantWarning(t, "no parameters", mustExpand(t, "w.yaml", sweepOf("j", "train --out '{epoch}.pt'", "")), "")
}

func TestExamplesAreQuiet(t *testing.T) {
	t.Parallel()
	paths, err := filepath.Glob("../../examples/*.yaml")
	if err != nil || len(paths) == 0 {
		t.Fatal("no examples:", err)
	}
	for _, path := range paths {
		b, err := Read(path)
		if err != nil {
			t.Fatal(err)
		}
		g, err := b.Expand()
		if err != nil {
			t.Fatal(err)
		}
		wantWarning(t, path, g, "")
	}
}
