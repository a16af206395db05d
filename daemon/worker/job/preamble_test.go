package job

import "testing"

func TestAPreambleChangesTheSubmittersLists(t *testing.T) {
	for _, c := range []struct{ name, before, after, base, want string }{
		{"in front", "/daemon:/bin", "/gcc:/daemon:/bin", "/mine:/bin", "/gcc:/mine:/bin"},
		{"behind", "/daemon:/bin", "/daemon:/bin:/gcc", "/mine:/bin", "/mine:/bin:/gcc"},
		{"one that the daemon had", "/gcc:/daemon", "/gcc:/gcc:/daemon", "/mine", "/gcc:/mine"},
		{"swapped", "/daemon:/gcc12:/bin", "/gcc13:/daemon:/bin", "/mine:/gcc12:/bin", "/gcc13:/mine:/bin"},
		{"the submitter has none", "/daemon", "/gcc:/daemon", "", "/gcc"},
		{"replaced", "gcc", "http://host:80", "mine", "http://host:80"},
	} {
		if got := rebaseList(c.before, c.after, c.base); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
}
