package spec

import (
	"strings"
	"testing"
)

// withFile is a workflow whose file, on line 1, has the name, the path and the fields.
func withFile(name, path, fields string) string {
	return "files: [{name: '" + name + "', path: '" + path + "', " + fields + "}]\n" + sweepOf("j", "x", "")
}

func TestAParameterAfterADollarWarns(t *testing.T) {
	t.Parallel()
	const unset = "write {sample}"
	for command, want := range map[string]string{
		"echo > res_${sample}.txt": unset, `cat "$sample.txt"`: unset, "run --sample $sample": unset, "run sample=${sample}": unset,
		"echo ${sample%.fq}": unset, "bash -c 'cat ${sample}'": unset, "cat <<EOF\n$sample\nEOF": unset,
		"sample={sample}; echo ${sample}": "", "for sample in a b; do echo $sample; done": "", "while read -r a sample; do echo $sample; done": "",
		"awk '{print $n}'": "", `awk "{print \$n}"`: "", "jq --arg sample a '$sample'": "", "echo $samples ${sample_id} $$n # $sample": "",
		"cat <<'EOF'\n$sample\nEOF": "", "((n++)); echo $n": "", `perl -e 'my $n = 0; print "${n}"'`: "", `Rscript -e 'print(d$sample)'`: "",
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", sweepOf("j{sample}", command, "parameters_file: t.csv"), "t.csv", sheet), want)
	}
	const listed = "parameters: {sample: [A, B]}"
	for text, want := range map[string]string{
		withFile("f{sample}", "res_${sample}.txt", listed):                         unset,
		"env: {sample: x}\n" + withFile("f{sample}", "res_${sample}.txt", listed):  "",
		sweepOf("j{sample}", "echo $sample", "env: {sample: '{sample}'}, "+listed): "",
		sweepOf("j{sample}", "x", "env: {A: '${sample}'}, "+listed):                unset,
		withFile("f{s}", "{s}.out", "parameters: {s: [A, A$B]}"):                   `"A$B" brings a $ into a path`,
		withFile("f{s}", "{s}/out", "parameters: {s: [$SCRATCH, /tmp/$USER/a]}"):   "",
		withFile("f{s}", "my {s:q}.txt", "parameters: {s: [A]}"):                   "no shell removes",
		withFile("f", "a_$$", ""):                                                  "belay reads only", withFile("f", "~+/a", ""): "belay reads only",
		withFile("f", `a\$b`, ""): "belay reads only", withFile("f", "a$1", ""): "belay reads only",
	} {
		wantWarning(t, text, mustExpand(t, "w.yaml", text), want)
	}
}

func TestVariablesGetTheWarningsOfParameters(t *testing.T) {
	t.Parallel()
	for command, want := range map[string]string{
		"mkdir {outdri:q}": `did you mean the variable "outdir"?`, `echo "run_{sede:03d}"`: `"seed"?`, `echo "{other:03d}"`: "stays as it is",
		`mkdir "{outdir:q}"`: "is inside quotes", `[touch, "{outdir:q}.txt"]`: "no shell removes",
		"mkdir {outdir:q}/{seed:03d}": "", `[sh, -c, "touch {outdir:q}"]`: "", `python -c 'i = 1; print(f"{i:03d}")'`: "",
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", "name: w\nvariables: {outdir: a b, seed: 7}\njobs:\n- name: j\n  command: "+command), want)
	}
}

func TestPlaceholdersThatLookLikeCodeWarn(t *testing.T) {
	t.Parallel()
	const near, missing = `did you mean the parameter "sample"?`, "no such column"
	for command, want := range map[string]string{
		`printf "{sample}\t{smaple}\n"`: near, `printf "\n{reads}"`: missing, `printf "\tchr{smaple}"`: near, "scp x me@{host}:": missing, "echo @{smaple}": near,
		`awk '$1=="{samples}"' samples.txt`: near, `sed "/{samples}/d" f`: near, `Rscript -e "f('{samples}')"`: near,
		`sed "s/@T@/{heat}/" f`: missing, `Rscript -e "sim({heat})"`: missing,
		"echo {{ sample }}": "write {sample}", "echo {{sample}}": "write {sample}",
		"sed 's/{name}/{sample}/; s/{{ sample }}/x/' f": "", "git log main@{upstream}": "", `grep -P '\t{2}'`: "", `echo \\emph{{sample}}`: "",
		`python -c 'samples = 1; print(f"{samples}")'`: "", `Rscript -e 'x <- 1; f({x})'`: "", `Rscript -e 'tryCatch({run})'`: "",
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", sweepOf("j{sample}", command, "parameters_file: t.csv"), "t.csv", sheet), want)
	}
	for command, want := range map[string]string{
		"sort {infile}": "{infile} stays as it is", "xargs -I{f} cp {f} d": "", "awk {print} f": "", "parallel --rpl '{b} s/x//' echo {b}": "", "jq {name} f": "", "find . -exec ls {} +": "", "ls {a,b} ${c}": "",
	} {
		wantWarning(t, command, mustExpand(t, "w.yaml", sweepOf("j", command, "")), want)
	}
	wantWarning(t, "a path", mustExpand(t, "w.yaml", withFile("f", "{outdir}/x", "")), "{outdir} stays as it is")
	wantWarning(t, "a value", mustExpand(t, "w.yaml", sweepOf("j{s}", "echo {out}", `parameters: {s: [A], out: ["res/{s}.txt"]}`)), "{s} stays as it is inside")
	wantWarning(t, "jq in a child", mustExpand(t, "w.yaml", "name: p\njobs: [{name: 'c{s}', workflow: c.yaml, parameters: {s: [A]}}]", "c.yaml", sweepOf("a", "jq '{s}'", "")), "")
	wantWarning(t, "a child", mustExpand(t, "w.yaml", "name: p\njobs: [{name: 'c{s}', workflow: c.yaml, parameters: {s: [A, B]}}]",
		"c.yaml", sweepOf("a", `touch "out_{s}"`, "")), "c.yaml:3: {s} stays as it is, since a sub-workflow gets no parameters")
}

func TestValuesThatMayBeMeantOtherwiseWarn(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ values, want, warning string }{
		{`[1_000, 10_000]`, "1_000|10_000", "1_000 is text, and no number; write 1000"},
		{`["1_000", 2024_01, 001_002]`, "1_000|2024_01|001_002", ""},
		{`"12.0"`, "12", `12.0 becomes 12; write ["12.0"] to keep it`},
		{`"2e5"`, "200000", `write ["2e5"]`},
		{`["12.0"]`, "12.0", ""},
		{`"1,2,3"`, "1,2,3", `write "[1,2,3]"`},
		{`["1,2,3"]`, "1,2,3", ""},
		{`"1:2:10"`, "1", `write "1:10:2"`},
		{`"5:5:1"`, "5", ""},
	} {
		g := mustExpand(t, "w.yaml", sweepOf("j{p}", "{p}", "parameters: {p: "+c.values+"}"))
		wantCommands(t, c.values, g, c.want)
		wantWarning(t, c.values, g, c.warning)
	}
	for text, want := range map[string]string{
		"user_data: [{name: u, data: {steps: 10_000}}]\n" + sweepOf("j", "x", ""):              "write 10000",
		"name: w\njobs:\n- name: j{s}\n  command: x\n  parameters:\n    s:\n    - A\n    - #2": "w.yaml:8: parameter s: an empty item gives null",
		sweepOf("j", "x", `env: {A: "x\r\ny"}`):                                                `\r\n becomes \n`,
		sweepOf("j", "{p}", `parameters: {p: ["x\r\ny"]}`):                                     `\r\n becomes \n`,
		sweepOf("j", "{p}", `parameters: {p: '["\d+"]'}`):                                      `\d loses its backslash`,
	} {
		wantWarning(t, text, mustExpand(t, "w.yaml", text), want)
	}
	lines := sweepOf("j{p}", "x", `parameters: {p: "@t"}`) + "\n- {name: b, command: x}"
	wantWarning(t, "#1", mustExpand(t, "w.yaml", lines, "t", "#1\n#2\n3"), "t:1: #1 is skipped")
	wantWarning(t, "no lines", mustExpand(t, "w.yaml", lines, "t", "# none"), "t has only blank lines and comments")
}

func TestAdviceWorksInKDL(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ values, advice, want string }{
		{"3.9 3.10", `"3.10"`, "3.9|3.10"}, {`"12.0"`, `"['12.0']"`, "12.0"}, {`"1-100"`, `"['1-100']"`, "1-100"}, {`"1,2"`, `"[1,2]"`, "1|2"},
	} {
		text := `name w; job "j{p}" { command "{p}"; parameters { p ` + c.values + ` } }`
		wantWarning(t, c.values, mustExpand(t, "w.kdl", text), c.advice)
		g := mustExpand(t, "w.kdl", strings.Replace(text, c.values[strings.LastIndex(c.values, " ")+1:], c.advice, 1))
		wantCommands(t, c.advice, g, c.want)
		wantWarning(t, c.advice, g, "")
	}
}

func TestUnknownEscapesOfJSONWarn(t *testing.T) {
	t.Parallel()
	const lost = `\d loses its backslash`
	for _, name := range []string{"w.json", "sniffed"} {
		for command, want := range map[string]string{`grep '\d+'`: ":2: " + lost, `grep \"\\d\" \/ \t\u00e9`: ""} {
			wantWarning(t, command, mustExpand(t, name, "{name: 'w', // it's \\w\n jobs: [{name: 'a', command: \""+command+"\"}]}"), want)
		}
	}
	wantWarning(t, "a table", mustExpand(t, "w.yaml", sweepOf("j", "{p}", "parameters_file: t.json"), "t.json", `[{"p": "\d"}]`), "t.json:1: "+lost)
}

func TestDifferentValuesNeverGiveOneFile(t *testing.T) {
	t.Parallel()
	const rates = "parameters: {lr: [1e-4, 1e-5]}"
	wantWarning(t, "one file", mustExpand(t, "w.yaml", withFile("m{lr:.3f}", "m{lr:.3f}", rates)), `lr=1e-4 and lr=1e-5 both give the file "m0.000"`)
	wantWarning(t, "one path", mustExpand(t, "w.yaml", withFile("m{lr}", "m{lr:.3f}", rates)), `both give the path "m0.000"`)
	wantWarning(t, "a shared file", mustExpand(t, "w.yaml", withFile("m{a}", "m{a}", "parameters_file: t.csv"), "t.csv", "a,b\nx,1\nx,2"), "")
}

func TestOddTables(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ name, table, want, warning string }{
		{"t.tsv", "sample\treads\tnote\nA\t1\t\"\nB\t2\t\"\nC\t3\tx\n", "A 1|C 3", "t.tsv:2: a quoted cell takes in line 3"},
		{"t.csv", "sample,reads,note\nA,1,\"one, two\nthree, four, five\"\n", "A 1", ""},
		{"t.tsv", "sample\treads\tnote\n1\tA\t100\t\n2\tB\t5\t\n", "1 A|2 B", "row.names = FALSE"},
		{"t.csv", "\ufeffsample,reads\nA,1\n\ufeffsample,reads\nB,2\n", "A 1|B 2", ""},
		{"t.csv", "sample,reads,dose\nWT,NA,None\n1,2,3\n2,3,4\n", "WT NA|1 2|2 3", ""},
		{"t.csv", "sample,reads,dose\n-,-,mg/ml\nA,2,3\nB,3,4\n", "- -|A 2|B 3", "looks like units"},
		{"t.tsv", "sample\tdesc, long\treads\tnote\nA\ta, b\t1\n", "A 1", ""},
		{"t.tsv", "sample\treads\tdose, mg\n#1\t5\t1\n#2\t5\t1\n", "#1 5|#2 5", "starts with #"},
		{"t.csv", "sample,reads,lane\nA,1,L1\nA,1,L2\n", "A 1", "put {lane} into the name"},
		{"t.json", `[{"sample":"A","reads":1,"note":"x"},{"sample":"B","reads":2,"more":1}]`, "A 1|B 2", ""},
		{"t.jsonl", `{"sample":"A","reads":"1\r\n2"}`, "A 1\n2", `t.jsonl:1: \r\n becomes \n`},
	} {
		g, err := bundleOf("w.yaml", sweepOf("j{sample}", "{sample} {reads}", "parameters_file: "+c.name), c.name, c.table).Expand()
		if err != nil {
			t.Errorf("%q: %v", c.table, err)
			continue
		}
		wantCommands(t, c.table, g, c.want)
		wantWarning(t, c.table, g, c.warning)
	}
	for _, rows := range []string{"{a: 1, b: 1}\n{a: 2}", "{a: 1}\n{a: 2, b: 1}"} {
		wantProblem(t, "t.jsonl:2: only some rows have b", "w.yaml", sweepOf("{a}", "{b}", "parameters_file: t.jsonl"), "t.jsonl", rows)
	}
}
