package release

import (
	"path/filepath"
	"testing"
)

// checkSDK compares sdk/ as one module, so that a package that is gone counts too.
func checkSDK(t *testing.T, old, now build) {
	export := func(b build) string {
		file := filepath.Join(t.TempDir(), "api")
		run(t, command(t, b.source, *apidiff, "-m", "-w", file, "github.com/belay-hpc/belay/sdk"))
		return file
	}
	// apidiff exits 0 whatever it finds.
	if changes := run(t, command(t, now.source, *apidiff, "-m", "-incompatible", export(old), export(now))); len(changes) > 0 {
		t.Errorf("sdk/ has incompatible changes:\n%s", changes)
	}
}
