package plugins

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/proc"
)

// The test binary is also the plugin, and a host that can be killed.
func TestMain(m *testing.M) {
	switch {
	case os.Getenv(sdk.Handshake.MagicCookieKey) != "":
		sdk.Serve(newFaulty)
	case os.Getenv("TEST_HOST_HOME") != "":
		host := newHost(config.Home(os.Getenv("TEST_HOST_HOME")), func() *config.Config { return new(config.Default()) })
		fmt.Println(host.examine(context.Background(), "x").PID)
		time.Sleep(time.Hour)
	default:
		os.Exit(m.Run())
	}
}

// faulty fails in the way that a request's tag names.
type faulty struct{ Version string }

func newFaulty(config sdk.Config) (sdk.Executor, error) {
	f := &faulty{Version: "1"}
	return f, config.Decode(f)
}

func (f *faulty) Describe(context.Context) (sdk.Info, error) {
	return sdk.Info{Version: f.Version, MaxAllocations: runtime.GOMAXPROCS(0)}, nil
}

func (f *faulty) Submit(ctx context.Context, request sdk.Request) (string, error) {
	switch request.Tag {
	case "panic":
		panic("out of cheese")
	case "hang":
		time.Sleep(time.Hour)
	case "slow-scheduler":
		<-ctx.Done()
		return "", errors.New("qsub did not answer")
	case "garbage":
		fmt.Println(strings.Repeat("\xff\x00 1|1|tcp\n", 10_000))
	case "child":
		child := exec.Command("sleep", "600")
		child.Stdout, child.Stderr = os.NewFile(1, "stdout"), os.NewFile(2, "stderr")
		err := child.Start()
		return fmt.Sprint(child.Process.Pid), err
	}
	return request.Tag, nil
}

func (f *faulty) Poll(_ context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	if f.Version == "down" {
		return nil, errors.New("the scheduler is down")
	}
	return []sdk.Status{{State: sdk.Gone}}[:len(refs)], nil
}

func (f *faulty) Cancel(context.Context, sdk.Ref) error { return nil }

func newHost(home config.Home, settings func() *config.Config) *Host {
	return &Host{Home: home, Config: settings, Log: slog.New(slog.DiscardHandler)}
}

// bench is a host with a clock that moves only when it is told to.
type bench struct {
	*Host
	t        *testing.T
	settings atomic.Pointer[config.Config]
	elapsed  atomic.Int64
}

func newBench(t *testing.T) *bench {
	b := &bench{t: t}
	b.Host = newHost(config.Home(t.TempDir()), b.settings.Load)
	b.Clock = func() time.Time { return time.Unix(1e9, b.elapsed.Load()) }
	b.configure(func(*config.Config) {})
	t.Cleanup(b.Close)
	return b
}

func (b *bench) configure(change func(*config.Config)) {
	settings := config.Default()
	settings.Executors, settings.Plugins.StartTimeoutSecs = map[string]config.Executor{}, 120
	change(&settings)
	b.settings.Store(&settings)
}

func (b *bench) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// serve is the line of a script that becomes the faulty executor.
func serve() string { return "exec " + batch.Quote(os.Args[0]) }

// dropIn installs a shell script as the plugin x.
func (b *bench) dropIn(script string) string { return b.install(b.Home.Path("plugins"), script) }

func (b *bench) install(dir, script string) string {
	path := filepath.Join(dir, filePrefix+"x")
	// A fork while the file is open would make it too busy to run.
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	b.must(errors.Join(os.MkdirAll(dir, 0o755), os.WriteFile(path+".new", []byte("#!/bin/sh\n"+script+"\n"), 0o755), os.Rename(path+".new", path)))
	return path
}

func (b *bench) submit(tag string) (string, error) {
	executor, err := b.Executor("x")
	if err != nil {
		return "", err
	}
	return executor.Submit(b.t.Context(), sdk.Request{Tag: tag})
}

// expect checks the plugin's health, and returns its pid.
func (b *bench) expect(health, text string) int {
	b.t.Helper()
	report := b.examine(b.t.Context(), "x")
	if report.Health != health || !strings.Contains(report.Error, text) {
		b.t.Fatalf("got %+v, want %s with %q", report, health, text)
	}
	return report.PID
}

func awaitExit(t *testing.T, pid int) {
	t.Helper()
	process, found := proc.Find(pid)
	for deadline := time.Now().Add(time.Minute); found && process.Alive(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			process.Signal(syscall.SIGKILL)
			t.Fatalf("process %d is still there", pid)
		}
	}
}
