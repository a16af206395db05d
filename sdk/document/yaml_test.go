package document

import (
	"errors"
	"strings"
	"testing"
)

func TestYAMLErrorsNameTheirLine(t *testing.T) {
	t.Parallel()
	const head = "name: w\njobs:\n  - name: a\n    command: x\n  - name: b\n"
	for _, c := range []struct {
		text string
		line int
		fix  string
	}{
		{"    depends_on: [a_{s}]\n    command: x\n", 6, `["a_{i}"]`},
		{"    depends_on: [\n      a,\n      b_{s},\n    ]\n", 8, `["a_{i}"]`},
		{"  - {name: c_{s}, command: x}\n", 6, `["a_{i}"]`},
		{"    command: x\n    image: {s}_x\n    runner: docker\n", 7, "quotes"},
		{"    command: x\n    image: \"a\" b\n    runner: docker\n", 7, "quotes"},
		{"    depends_on: [a, b\n    command: x\n    image: y\n", 6, "never closed"},
		{"    depends_on: [a, b\n", 6, "never closed"},
		{"    command: \"echo\n    image: y\n  - name: \"c\"\n", 6, "never closed"},
		{"    command: 'echo\n    image: y\n", 6, "close the quote"},
		{"    command: x\n   image: y\n", 7, "indentation"},
		{"    command: x\n\timage: y\n", 7, "spaces"},
		{"    command: \"a\n      b\n      \\d\"\n", 8, "single quotes"},
		{"    command: x\n    image\n    runner: docker\n", 7, "expected ':'"},
		{"    command: x\n    image: \x1b[0m\n", 7, "control characters"},
	} {
		_, err := ParseYAML(head + c.text)
		if problem, ok := errors.AsType[*Problem](err); !ok || problem.Line != c.line || !strings.Contains(problem.Message, c.fix) {
			t.Errorf("%q\ngot  %v\nwant line %d and %s", c.text, err, c.line, c.fix)
		}
	}
}

func TestNumbersAreThoseOfYAML12(t *testing.T) {
	t.Parallel()
	tree, err := ParseYAML("[1_000, 0b11, -0x10, -010, 0x10, 0o17, +5, 1e3, !!int 1_0, +12345678901234567890123]")
	if err != nil {
		t.Fatal(err)
	}
	if got, want := string(tree.JSON()), `["1_000","0b11","-0x10","-010",16,15,5,1e3,10,12345678901234567890123]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestALoneTagIsRefused(t *testing.T) {
	t.Parallel()
	for value, isRefused := range map[string]bool{
		"! grep -q é log": true, "&a ! grep x": true, "! [ -f x ]": true, "[é, ! b]": true,
		"'! grep'": false, "test ! -f x": false, "|\n  ! grep x": false, "! '12'": false,
	} {
		_, err := ParseYAML("name: é\ncommand: " + value)
		if (err != nil) != isRefused || isRefused && !strings.HasPrefix(err.Error(), "line 2: ! is read as a YAML tag") {
			t.Errorf("%q: %v", value, err)
		}
	}
}
