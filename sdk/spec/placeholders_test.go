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
		"Rscript -e 'if (a) {smaple}'": misspelt, `gnuplot -e "set title 'T_{smaple}'"`: misspelt, `gnuplot -e "plot 'run_{reads}.dat'"`: missing,
		`awk -f prog.awk "{reads}"`: missing, "awk '{print}' 'data/{reads}.txt'": missing, "jq . 'data/{reads}.json'": missing, `jq -r . "{reads}"`: missing,
		"sed -n 1p 'data/{reads}.txt'": missing, "awk -v s='{reads}' '{print s}'": missing, "sed -e 1d -e 2d a '{reads}'": missing, "jq --arg s '{reads}' .": missing,
		"tool { sample }.fq": "{ sample } stays as it is", "tool {sample[0]}": "write {sample}", "tool '{sample!r}'": "write {sample}", "tool {n+1}": "write {n}",
		"cutadapt -o {reads}.fq a": missing, "cutadapt a | cat > {name}": "{name} stays as it is",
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
		"awk -F , -v a=1 '{total}' f", "sed -e 1d -e '/a/{p}' f", "jq --arg a b -e -r '{name}' f", "jq < f '{name}'", `awk 'a'"$b"'{total}'`, "yq e '{name}' f",
		"jq '{ sample }'", `python -c 'print(f"{sample[0]} {sample!r}")'`, "{ sample; }", "echo {sample,b} {n..z}",
		"xargs -I{file} cp {file} d", "xargs -I '{file}' cp {file} d", "parallel echo {1} {.} {/}", "curl -w '%{http_code}'", "git log HEAD^{tree} @{u}",
		"Rscript -e 'if (a) {b}'", `Rscript -e "if (a > 1) {b} else {other}"`, "R -e 'f <- function (x) {x}; while (go) {step}; repeat {again}'",
		`gnuplot -e "set xlabel 'T_{eff}'; set ylabel 'x@^{2}_{max} &{gap}'"`, "gnuplot -e 'do for [i=1:3] {replot}'", `echo "set title 'v_{rms}'" | gnuplot`,
		"cutadapt -g file:b.fa -o trimmed-{name}.fq.gz {fastq}", "cutadapt -o {name1}-{name2}.1.fq \\\n -p '{name1}-{name2}.2.fq' a b",
		"cutadapt --rename='{id} {comment} {adapter_name}_{r1.cut_prefix}' -a 'A{10}' a",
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

func TestASourcedFileMaySetAVariableOfAParametersName(t *testing.T) {
	t.Parallel()
	const unset = "$sample is a variable of the shell, which nothing here sets"
	for command, want := range map[string]string{
		"source env.sh; echo $sample": "", ". ./env.sh && echo $sample": "", "cd sub && source env.sh\necho $sample": "", "cd sub\n. env.sh\necho $sample": "",
		"echo $sample": unset, "echo source $sample": unset, "cp $sample . ": unset, "./source $sample": unset,
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", sweepOf("j{sample}", command, "parameters_file: t.csv"), "t.csv", sheet), want)
	}
}
