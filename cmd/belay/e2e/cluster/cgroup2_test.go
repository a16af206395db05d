//go:build cluster

package cluster

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// TestCgroup2 runs the bash scripts in testdata/cgroup2, all in one boot of a virtual machine.
func TestCgroup2(t *testing.T) {
	t.Parallel()
	scripts, err := filepath.Glob("testdata/cgroup2/*.sh")
	if len(scripts) == 0 {
		t.Fatalf("there are no scripts: %v", err)
	}
	rig := filepath.Join(belaytest.Root(t), ".ci", "rigs", "cgroup2")
	args := append([]string{"run", requireRig(t, "RIG_CGROUP2"), belaytest.Binary()}, scripts...)
	out, err := exec.CommandContext(t.Context(), rig, args...).CombinedOutput()
	rest := string(out)
	for _, script := range scripts {
		log, after, ended := strings.Cut(rest, "=== "+filepath.Base(script)+" exited ")
		t.Run(filepath.Base(script), func(t *testing.T) {
			if !ended || !strings.HasPrefix(after, "0\n") {
				t.Errorf("it failed, and the machine ended with %v:\n%s", err, log)
			}
		})
		rest = after
	}
}
