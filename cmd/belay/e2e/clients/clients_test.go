//go:build clients

// Package clients tests the binary with other people's clients, and with generated ones. Run it with `make test-clients`.
// Start with clients_test.go.
package clients

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestMain(m *testing.M) { belaytest.Main(m) }

func TestClients(t *testing.T) {
	tools := os.Getenv("CLIENT_TOOLS")
	if tools == "" {
		t.Fatal("CLIENT_TOOLS is not set; run these tests with `make test-clients`")
	}
	belaytest.Scripts(t, "testdata", map[string]belaytest.Verb{"use-tools": func(ts *testscript.TestScript, _ bool, _ []string) {
		ts.Setenv("PATH", filepath.Join(tools, "venv", "bin")+":"+filepath.Join(tools, "node_modules", ".bin")+":"+ts.Getenv("PATH"))
	}})
}
