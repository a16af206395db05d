//go:build clients

package mcp_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestOfficialPythonClient(t *testing.T) {
	python := os.Getenv("MCP_PYTHON")
	if python == "" {
		t.Skip("make test-mcp-client installs the client and runs this")
	}
	s := stuckSite(t)
	script := filepath.Join(belaytest.Root(t), "cmd", "belay", "mcp", "testdata", "client.py")
	client := exec.CommandContext(t.Context(), python, script, belaytest.Binary())
	client.Env = s.Env
	if out, err := client.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	exits(t, s, 1, "watch 1", "5/10 completed, 4 failed, 1 canceled")
}
