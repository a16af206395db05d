package meter

import (
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestWorkersOwnSizeIsNoJobsPeak(t *testing.T) {
	ballast := make([]byte, 64<<20)
	for i := 0; i < len(ballast); i += os.Getpagesize() {
		ballast[i] = 1
	}
	w := New("", slog.New(slog.DiscardHandler)).Watch(Job{Marker: "tiny"})
	cmd := exec.CommandContext(t.Context(), "true")
	if err := cmd.Run(); err != nil {
		t.Fatal(err)
	}
	runtime.KeepAlive(ballast)
	if peak := w.End(Exit{Rusage: *cmd.ProcessState.SysUsage().(*syscall.Rusage)}).PeakMemoryBytes; peak > 16<<20 {
		t.Errorf("true is said to have used %d bytes", peak)
	}
}

func TestEachKillExplainsOneEnd(t *testing.T) {
	for name, format := range map[string]string{
		"memory.events":      "low 0\nhigh 0\nmax 9\noom 9\noom_kill %d\noom_group_kill 9\n",
		"memory.oom_control": "oom_kill_disable 0\nunder_oom 0\noom_kill %d\n",
	} {
		dir := t.TempDir()
		count := func(kills int) {
			if err := os.WriteFile(filepath.Join(dir, name), fmt.Appendf(nil, format, kills), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		count(5)
		m := New("", slog.New(slog.DiscardHandler))
		m.kills, m.total = newKillLedger([]string{t.TempDir(), dir}, ""), 1024*workflow.MiB
		want := func(w *Watch, code int, oom OOM) {
			if got := w.End(Exit{Code: code}).OOM; got != oom {
				t.Errorf("%s: %s got %d, not %d", name, w.Marker, got, oom)
			}
		}
		want(m.Watch(Job{Marker: "a job before any kill"}), 137, NoOOM)
		small, victim, second := m.Watch(Job{Marker: "a small job"}), m.Watch(Job{Marker: "the victim"}), m.Watch(Job{Marker: "a second 137"})
		count(6)
		want(small, 1, NoOOM)
		want(m.Watch(Job{Marker: "a later job"}), 137, NoOOM)
		want(victim, 137, OwnUse)
		want(second, 137, NoOOM)
	}
}

func BenchmarkShortJob(b *testing.B) {
	m := New("", slog.New(slog.DiscardHandler))
	go m.Run(b.Context())
	for b.Loop() {
		w := m.Watch(Job{Marker: "job", Sample: true})
		w.Started(1)
		w.End(Exit{})
	}
}
