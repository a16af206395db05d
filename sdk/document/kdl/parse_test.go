package kdl

import (
	"errors"
	"fmt"
	"maps"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/sdk/document"
)

// canonical writes nodes as KDL in one spelling.
func canonical(nodes []*Node) string {
	var out strings.Builder
	for _, n := range nodes {
		out.WriteString(canonicalValue(Value{&document.Node{Kind: document.String, Text: n.Name}, n.Type}))
		for _, argument := range n.Arguments {
			out.WriteString(" " + canonicalValue(argument))
		}
		last := map[string]Value{}
		for _, p := range n.Properties {
			last[p.Name] = p.Value
		}
		for _, name := range slices.Sorted(maps.Keys(last)) {
			out.WriteString(" " + quote(name) + "=" + canonicalValue(last[name]))
		}
		out.WriteString(" {" + canonical(n.Children) + "};")
	}
	return out.String()
}

func quote(text string) string {
	var out strings.Builder
	for _, r := range text {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			fmt.Fprintf(&out, `\u{%x}`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return `"` + out.String() + `"`
}

func canonicalValue(v Value) (text string) {
	if v.Type != nil {
		text = "(" + quote(*v.Type) + ")"
	}
	if v.Kind == document.String {
		return text + quote(v.Text)
	}
	if _, isKeyword := keywords[v.Text]; isKeyword {
		return text + "#" + v.Text
	}
	if number, _, err := big.ParseFloat(strings.ReplaceAll(v.Text, "_", ""), 0, 200, big.ToNearestEven); err == nil && max(number.MantExp(nil), -number.MantExp(nil)) < 5000 && !number.IsInf() {
		return text + number.Text('g', 40)
	}
	return text + v.Text
}

func TestOfficialSuite(t *testing.T) {
	t.Parallel()
	const suite = "../../../../shared/corpus/kdl"
	inputs, _ := filepath.Glob(suite + "/input/*.kdl")
	if inputs == nil {
		t.Skip("KDL's test suite is not beside the repository")
	}
	for _, path := range inputs {
		input, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		got, err := Parse(string(input))
		expected, absent := os.ReadFile(filepath.Join(suite, "expected_kdl", filepath.Base(path)))
		want, wantErr := Parse(string(expected))
		if (err == nil) != (absent == nil) || wantErr != nil || canonical(got) != canonical(want) {
			t.Errorf("%s: got %s (%v), want %s (%v)", filepath.Base(path), canonical(got), err, canonical(want), errors.Join(absent, wantErr))
		}
	}
}

var samples = map[string]string{
	"a 1 b=#true /-c {d; /-e}":                      `"a" 1 "b"=#true {"d" {};};`,
	"a \\ // more\n  (u8)0x1_0 -1.5e1 #null":        `"a" ("u8")16 -15 #null {};`,
	`a #"\n"x"# "\t\u{e9}\s\   z"`:                  `"a" "\u{5c}n\u{22}x" "\u{9}\u{e9} z" {};`,
	"a \"\"\"\n   x\n\n  y\n  \"\"\" /* /* */ */ b": `"a" " x\u{a}\u{a}y" "b" {};`,
}

func TestValues(t *testing.T) {
	t.Parallel()
	for text, want := range samples {
		if got, err := Parse(text); err != nil || canonical(got) != want {
			t.Errorf("%q is %s (%v), want %s", text, canonical(got), err, want)
		}
	}
}

func TestErrorsHaveTheirLine(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{
		"a\nb true":                "line 2: write #true",
		"a\nb {\nc\n":              "line 2: the block of b is never closed",
		"a\n\nb \"x\ny":            "line 3: the string is never closed",
		"memory 4g":                "line 1: 4g is not a number; put it in quotes",
		strings.Repeat("a{", 9999): "line 1: blocks are nested deeper",
	} {
		if _, err := Parse(text); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for text := range samples {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		nodes, err := Parse(text)
		if err != nil {
			return
		}
		if again, err := Parse(canonical(nodes)); err != nil || canonical(again) != canonical(nodes) {
			t.Errorf("%s reads back as %s (%v)", canonical(nodes), canonical(again), err)
		}
	})
}
