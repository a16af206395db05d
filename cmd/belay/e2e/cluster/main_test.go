//go:build cluster

// Package cluster tests the binary against real schedulers. Run it with `make test-cluster`.
// Start with main_test.go.
package cluster

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestMain(m *testing.M) { belaytest.Main(m) }

// requireRig returns the variable that points at a rig. Without it the test fails, and is never skipped.
func requireRig(t *testing.T, variable string) string {
	t.Helper()
	value := os.Getenv(variable)
	if value == "" {
		t.Fatalf("%s is not set; run these tests with `make test-cluster`", variable)
	}
	return value
}

func TestSlurmRigRunsJobs(t *testing.T) {
	t.Parallel()
	requireRig(t, "RIG_SLURM_CONF")
	srun := exec.CommandContext(t.Context(), "srun", "--partition=bigmem", "--mem=50", "printenv", "SLURMD_NODENAME")
	srun.Env = belaytest.Environment(t.TempDir())
	if out, err := srun.CombinedOutput(); err != nil || !strings.Contains(string(out), "n4") {
		t.Fatalf("srun: %v\n%s", err, out)
	}
}
