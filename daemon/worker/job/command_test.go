package job

import (
	"slices"
	"testing"
)

func TestInvocationScript(t *testing.T) {
	list := []string{"tool", "a b"}
	for script, want := range map[string]string{
		"": "run", " \r\n\t": "run", "  wrap -x ": "wrap -x run", "a\nb": "a\nb\nrun", "wrap\n": "wrap\nrun",
		"a=1\r\n  b \r\n\r\n": "a=1\n  b\nrun", "a\r": "a\nrun",
	} {
		if argv, line := invoke(script, nil, "run"); argv != nil || line != want {
			t.Errorf("%q gives %q and %q, want %q", script, argv, line, want)
		}
	}
	for script, want := range map[string][]string{"\n": list, " nice -n 5 ": {"nice", "-n", "5", "tool", "a b"}, "env A=1": {"env", "A=1", "tool", "a b"}} {
		if argv, _ := invoke(script, list, ""); !slices.Equal(argv, want) {
			t.Errorf("%q before a list gives %q, want %q", script, argv, want)
		}
	}
	for script, want := range map[string]string{"a\nb\n": "a\nb\ntool 'a b'", "echo ready;": "echo ready; tool 'a b'", "A=1": "A=1 tool 'a b'", "~/wrap": "~/wrap tool 'a b'"} {
		if argv, line := invoke(script, list, ""); argv != nil || line != want {
			t.Errorf("%q before a list gives %q and %q, want %q", script, argv, line, want)
		}
	}
}
