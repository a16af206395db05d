package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

// buildGuidePlugin builds the first Go listing of docs/plugins.md as a module of its own, outside the checkout.
func buildGuidePlugin(t *testing.T, into string) {
	root, module := belaytest.Root(t), t.TempDir()
	read := func(name string) string {
		text, err := os.ReadFile(filepath.Join(root, name))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	// With belay's own requirements, the build needs no network.
	_, requirements, _ := strings.Cut(read("go.mod"), "\n")
	for name, text := range map[string]string{
		"main.go": regexp.MustCompile("(?s)```go\n(.*?)```").FindStringSubmatch(read("docs/plugins.md"))[1],
		"go.mod":  "module example.org/spawn\n" + requirements, "go.sum": read("go.sum"),
	} {
		if err := os.WriteFile(filepath.Join(module, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	goTool := func(args ...string) string {
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = module, append(os.Environ(), "CGO_ENABLED=0", "GOWORK=off", "GOPROXY=off")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("go %s: %v\n%s", args, err, out)
		}
		return string(out)
	}
	goTool("mod", "edit", "-require=github.com/belay-hpc/belay@v0.0.0", "-replace=github.com/belay-hpc/belay="+root)
	goTool("build", "-ldflags=-s -w", "-o", into, ".")
	if heavy := regexp.MustCompile(`.*(sqlite|huma|uptrace).*`).FindString(goTool("list", "-deps", "github.com/belay-hpc/belay/sdk/...")); heavy != "" {
		t.Errorf("the SDK pulls in %s", heavy)
	}
}

func TestAPluginFromAnotherModuleRecoversFromAKilledAllocation(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t)
	daemon := belaytest.JSON[wire.Daemon](site, "daemon", "status")
	buildGuidePlugin(t, site.Home().Path("plugins", "belay-executor-spawn"))
	site.Run("plugins", "check", "spawn")

	site.Write("flow.yaml", `
name: flow
jobs:
  - {name: first, command: echo first >> ledger}
  - {name: victim, depends_on: [first], command: 'echo victim >> ledger; [ $TORC_ATTEMPT_ID = 2 ] || sleep 600'}`)
	site.Run("submit", "flow.yaml", "--executor", "spawn", "--recover")
	ledger := func() string { text, _ := os.ReadFile(filepath.Join(site.Dir, "ledger")); return string(text) }
	site.Await("the victim runs", func() bool { return strings.Contains(ledger(), "victim") })
	tag := belaytest.JSON[[]wire.Allocation](site, "allocations", "list", "1")[0].Tag
	for _, p := range proc.Trees(func(p proc.Process) bool { return p.HasEnv(wire.EnvAllocation + "=" + tag) }) {
		p.Signal(syscall.SIGKILL)
	}
	site.Run("watch", "1")

	results := site.Run("results", "list", "1", "--all-runs")
	if ledger() != "first\nvictim\nvictim\n" || !strings.Contains(results, "worker_lost") {
		t.Errorf("the ledger is %q, and the results are\n%s", ledger(), results)
	}
	if now := belaytest.JSON[wire.Daemon](site, "daemon", "status"); now.PID != daemon.PID {
		t.Error("the daemon was restarted")
	}
}
