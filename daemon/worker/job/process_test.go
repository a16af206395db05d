package job

import (
	"crypto/rand"
	"os"
	"testing"

	"github.com/belay-hpc/belay/daemon/inherit"
)

// At the limit on processes Go's runtime aborts the shim. A setting that the runtime refuses does the same at will.
func TestAJobWhoseShimIsAbortedHasNotBegun(t *testing.T) {
	submitter := inherit.Capture()
	submitter.Umask ^= 1
	for limit, hasBegun := range map[string]bool{"off": true, "nonsense": false} {
		p := process{dir: t.TempDir(), marker: rand.Text(), turn: turnOf(1), as: inherit.For(submitter, inherit.Daemon)}
		p.env = []string{"PATH=" + os.Getenv("PATH"), "GOMEMLIMIT=" + limit, markerPair(p.marker)}
		p.turn.take()
		got, err := p.runLine(t.Context(), "test -e /dev/fd/3 || exit 2")
		if p.turn.give(); mayPass(err) == hasBegun || (hasBegun && got.code != 2) {
			t.Errorf("with GOMEMLIMIT=%s: code %d, %v", limit, got.code, err)
		}
	}
}
