package oneliner

import (
	"os/exec"
	"strings"
	"testing"
)

// The values were printed by GNU parallel 20221122.
func TestPlaceholdersMeanWhatTheyDoInGNUParallel(t *testing.T) {
	for item, want := range map[string][4]string{
		"a.txt": {"a", "a.txt", ".", "a"}, "d/a.b.c": {"d/a.b", "a.b.c", "d", "a.b"}, "d.x/a": {"d.x/a", "a", "d.x", "a"},
		".bashrc": {"", ".bashrc", ".", ""}, "d/.rc": {"d/", ".rc", "d", ""}, "a.": {"a", "a.", ".", "a"},
		"a/b/": {"a/b/", "", "a", ""}, "a/b//": {"a/b//", "", "a", ""}, "a.b/": {"a.b/", "", ".", ""},
		"/": {"/", "", "/", ""}, "//": {"//", "", "/", ""}, "/a": {"/a", "a", "/", "a"}, "//a": {"//a", "a", "/", "a"},
		"a//b": {"a//b", "b", "a", "b"}, ".": {"", ".", ".", ""}, "..": {".", "..", ".", "."}, "../x": {"../x", "x", "..", "x"},
		"": {"", "", ".", ""}, "./a": {"./a", "a", ".", "a"}, "d/..": {"d/.", "..", "d", "."},
	} {
		for i, placeholder := range []string{"{.}", "{/}", "{//}", "{/.}"} {
			if got := valueOf(placeholder, item, 1); got != want[i] {
				t.Errorf("%s of %q is %q, want %q", placeholder, item, got, want[i])
			}
		}
	}
}

var awkwardItems = []string{
	"plain", "", " two  words ", "it's", `"q"`, `back\slash\`, "$HOME ${x} $(echo ran) `echo ran`", "a\nEOF\nb", "EOF", "\r\n.",
	"*", "~", "a,b", "{} {.} {item}", "${files.input.x}", "-n", "\xff\xe9", "a;b&c|d)#!", "}", "x=1",
}

func TestTheShellReadsEveryItemBack(t *testing.T) {
	// Each gives the item in place of the @ of its output.
	for command, output := range map[string]string{
		`printf '[%s]'`:                                    "[@]",
		`printf '[%s]' {} a{}b`:                            "[@][a@b]",
		`printf '[%s]' "{}" "a {} b"`:                      "[@][a @ b]",
		`printf '[%s]' '{}' 'a {} b' $'\t{}\t'`:            "[@][a @ b][\t@\t]",
		`printf '[%s]' "'{}'" '"{}"' \'{}`:                 `['@']["@"]['@]`,
		`printf '[%s]' "\{}" '\{}' \{} "\${}"`:             `[\@][\@][{}][$@]`,
		`printf '[%s]' {x,{}.}`:                            "[x][@.]",
		`v=1; printf '[%s]' $v{} "$v{}" ${v} ${#}`:         "[1@][1@][1][0]",
		`printf '[%s]' "${unset:-{}}" ${unset:-{}}`:        "[@][@]",
		`echo "$(printf '[%s]' {} "{}" '{}')"`:             "[@][@][@]\n",
		`echo "$(case a in a) printf '[%s]' {};; esac)"`:   "[@]\n",
		"echo \"`printf '[%s]' {} '{}'`\"":                 "[@][@]\n",
		`cat <(printf '[%s]' {}) - <<<{}`:                  "[@]@\n",
		"cat <<EOF\n{}\n'{}'\nEOF":                         "@\n'@'\n",
		"printf '[%s]' {} # it's {}":                       "[@]",
		`sh -c 'printf "[%s]" {} "{}"'`:                    "[@][@]",
		`env bash -o pipefail -ec "printf '[%s]' {} '{}'"`: "[@][@]",
		`sh -c 'printf "[%s]" "$1" "${u:-{}}"' - {}`:       "[@][@]",
		`sh -c 'sh -c "printf [%s] {}"'`:                   "[@]",
		`echo a b | awk '{print $2}{ }'; printf %s`:        "b\n@",
	} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			compiled, err := compile(command)
			if err != nil {
				t.Fatal(err)
			}
			var script, want strings.Builder
			for _, item := range awkwardItems {
				line, err := compiled.fill(item, 1)
				if err != nil {
					t.Fatal(err)
				}
				script.WriteString(line + "\n")
				want.WriteString(strings.ReplaceAll(output, "@", item))
			}
			bash := exec.CommandContext(t.Context(), "bash", "-c", script.String())
			bash.Dir = t.TempDir()
			if got, err := bash.CombinedOutput(); err != nil || string(got) != want.String() {
				t.Errorf("%v\n got %q\nwant %q\n%s", err, got, want.String(), &script)
			}
		})
	}
}

func TestWhatCannotBeQuotedIsRefused(t *testing.T) {
	for _, c := range []struct{ command, item, want string }{
		{"echo $(( {} * {#} ))", "21", "echo $(( 21 * 7 ))"},
		{"echo $(( {} * 2 ))", "a[$(touch x)]", "the shell would evaluate it there"},
		{"echo ${list[{}]}", "$(touch x)", "the shell would evaluate it there"},
		{"cat <<'EOF'\n{}\nEOF", "$it's", "cat <<'EOF'\n$it's\nEOF"},
		{"cat <<'EOF'\n{}\nEOF", "EOF", "it could end the here-document"},
		{"awk '{print ${}}' ${}", "2", "awk '{print $2}' $2"},
		{`echo "${}"`, "(touch x)", "the shell would evaluate it there"},
		{"sh -c {}", "echo a", "sh -c 'echo a'"},
		{"sort >", "a b", "sort > 'a b'"},
		{"echo # note", "a", "write {} where it belongs"},
		{"echo '{}", "a", "the shell cannot read COMMAND: reached EOF without closing quote"},
		{" ", "a", "COMMAND is empty"},
	} {
		var got string
		compiled, err := compile(c.command)
		if err == nil {
			got, err = compiled.fill(c.item, 7)
		}
		if err == nil && got != c.want || err != nil && !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q with %q gave %q and %v, want %q", c.command, c.item, got, err, c.want)
		}
	}
}
