package plugins

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

func isRefusal(err error) bool {
	return errors.Is(err, sdk.ErrTryLater) || errors.Is(err, sdk.ErrNever)
}

func TestAFailedStartSaysWhy(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct{ script, health, want string }{
		"exit":        {"echo libpbs.so is missing >&2; exit 3", wire.PluginFailing, "exit status 3; its output: libpbs.so is missing"},
		"garbage":     {"echo Welcome to the cluster; exec sleep 600", wire.PluginFailing, `printed "Welcome to the cluster" in place of the handshake`},
		"flood":       {"exec yes", wire.PluginFailing, `printed "y"`},
		"version":     {"echo '1|7|unix|/none|grpc'; exec sleep 600", wire.PluginRefused, "another protocol than version 1"},
		"tcp":         {"echo '1|1|tcp|127.0.0.1:0|grpc'; exec sleep 600", wire.PluginRefused, "must use a Unix socket"},
		"dead socket": {`echo "1|1|unix|$PLUGIN_UNIX_SOCKET_DIR/none|grpc"; exec sleep 600`, wire.PluginFailing, "no such file"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBench(t)
			b.dropIn(c.script)
			if _, err := b.submit("a"); !isRefusal(err) {
				t.Errorf("nothing was submitted, yet the outcome is unknown: %v", err)
			}
			b.expect(c.health, c.want)
		})
	}
}

func TestAStartThatHangsIsKilled(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.dropIn("exec sleep 600")
	b.configure(func(c *config.Config) { c.Plugins.StartTimeoutSecs = 0.2 })
	b.expect(wire.PluginFailing, "did not start within 200ms")
}

func TestRestartsBackOff(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.dropIn(`printf . >>"$BELAY_HOME/starts"; exit 1`)
	startsAfter := func(wait time.Duration) int {
		b.elapsed.Add(int64(wait))
		b.expect(wire.PluginFailing, "exit status 1")
		text, _ := os.ReadFile(b.Home.Path("starts"))
		return len(text)
	}
	startsAfter(0)
	for i, ms := range []time.Duration{250, 500, 1000, 2000, 4000, 8000, 16000, 30000, 30000} {
		if early, due := startsAfter(ms*time.Millisecond-1), startsAfter(1); early != i+1 || due != i+2 {
			t.Fatalf("failure %d: %d starts just before %d ms and %d at it", i+1, early, ms, due)
		}
	}
	b.dropIn(serve())
	b.expect(wire.PluginOK, "")
}

func TestACrashOrHangLeavesTheOutcomeUnknownAndTheAllocationsAlive(t *testing.T) {
	t.Parallel()
	for fault, want := range map[string]string{"panic": "exit status 2; its output: panic: out of cheese", "hang": "the plugin hung"} {
		t.Run(fault, func(t *testing.T) {
			t.Parallel()
			b := newBench(t)
			b.dropIn(serve())
			// It stays in the plugin's process group and holds its pipes, as a careless plugin's worker would.
			handle, err := b.submit("child")
			b.must(err)
			pid, _ := strconv.Atoi(handle)
			worker, _ := proc.Find(pid)
			defer worker.Signal(syscall.SIGKILL)
			first := b.expect(wire.PluginOK, "")

			if fault == "hang" {
				b.configure(func(c *config.Config) { c.Plugins.CallTimeoutSecs = 0.2 })
			}
			if _, err := b.submit(fault); err == nil || isRefusal(err) || !strings.Contains(err.Error(), want) {
				t.Fatalf("got %v, want %q", err, want)
			}
			awaitExit(t, first)
			b.expect(wire.PluginFailing, want)
			b.configure(func(*config.Config) {})
			b.elapsed.Add(int64(firstBackoff))
			if b.expect(wire.PluginOK, ""); !worker.Alive() {
				t.Error("the worker died with the plugin")
			}
		})
	}
}

func TestNoiseAndASlowSchedulerAreNoFailure(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.dropIn(serve())
	first := b.expect(wire.PluginOK, "")
	_, err := b.submit("garbage")
	b.must(err)
	b.configure(func(c *config.Config) { c.Plugins.CallTimeoutSecs = 5 })
	if _, err := b.submit("slow-scheduler"); err == nil || err.Error() != "qsub did not answer" {
		t.Errorf("got %v", err)
	}
	if b.expect(wire.PluginOK, "") != first {
		t.Error("it was restarted")
	}
}

func TestThreadsAreCapped(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.dropIn("export GOMAXPROCS=128; " + serve())
	executor, err := b.Executor("x")
	b.must(err)
	if info, err := executor.Describe(t.Context()); err != nil || info.MaxAllocations != 2 {
		t.Errorf("GOMAXPROCS is %d, %v", info.MaxAllocations, err)
	}
}

func TestCloseEndsEvenAFrozenPlugin(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.dropIn(serve())
	process, _ := proc.Find(b.expect(wire.PluginOK, ""))
	process.Signal(syscall.SIGSTOP)
	if b.Close(); process.Alive() {
		t.Error("it is still there")
	}
	if _, err := b.submit("a"); !errors.Is(err, sdk.ErrTryLater) {
		t.Errorf("a closed host gave %v", err)
	}
}

// The host has a TMPDIR too long for a socket's address, and the plugin is not its own child but a wrapper's.
func TestPluginsExitWithAKilledHost(t *testing.T) {
	t.Parallel()
	b := newBench(t)
	b.dropIn(`sh -c 'echo $$ >"$BELAY_HOME/pid"; exec "$0"' ` + strings.TrimPrefix(serve(), "exec ") + "; exec sleep 600")
	long := filepath.Join(t.TempDir(), strings.Repeat("long", 30))
	b.must(os.Mkdir(long, 0o700))
	host := exec.CommandContext(t.Context(), os.Args[0])
	host.Env = append(os.Environ(), "TEST_HOST_HOME="+string(b.Home), "TMPDIR="+long)
	out, err := host.StdoutPipe()
	b.must(errors.Join(err, host.Start()))
	var wrapper int
	if _, err := fmt.Fscan(out, &wrapper); err != nil || wrapper == 0 {
		t.Fatalf("the plugin did not start: %v", err)
	}
	text, _ := os.ReadFile(b.Home.Path("pid"))
	plugin, err := strconv.Atoi(strings.TrimSpace(string(text)))
	b.must(errors.Join(err, host.Process.Kill()))
	_ = host.Wait()
	awaitExit(t, wrapper)
	awaitExit(t, plugin)
}
