package cli

import "testing"

func TestWhichDaemonIsOlder(t *testing.T) {
	for _, c := range []struct {
		daemon, own string
		want        bool
	}{
		{"", "dev", true}, {"1.9.0", "v1.10.0", true}, {"v0.0.0-20260101000000-aaaaaaaaaaaa", "v0.0.0-20260102000000-000000000000", true},
		{"v1.10.0", "1.9.0", false}, {"v1.0.0", "v1.0.0", false}, {"dev", "v1.0.0", false}, {"v1.0.0", "dev", false},
	} {
		if got := isOlder(c.daemon, c.own); got != c.want {
			t.Errorf("a daemon of %q is older than %q: %t", c.daemon, c.own, got)
		}
	}
}
