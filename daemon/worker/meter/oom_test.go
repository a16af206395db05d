package meter

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestAJobKilledBeforeItsFirstSampleIsKnownByItsPeak(t *testing.T) {
	for neighbour, want := range map[workflow.Memory]bool{workflow.MiB: true, 120 * workflow.MiB: false} {
		counter := filepath.Join(t.TempDir(), "memory.events")
		if err := os.WriteFile(counter, []byte("oom_kill 1\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		unseen, seen := &Watch{peak: 70 * workflow.MiB}, new(Watch)
		seen.latest.Memory = neighbour
		m := &Meter{total: 200 * workflow.MiB, kills: killLedger{counter: counter}, watches: map[string]*Watch{"unseen": unseen, "seen": seen}}
		if m.lookForKills(); m.claimKill(unseen, 1) != want {
			t.Errorf("beside a job of %s, the kill should be put down to it: %v", neighbour, want)
		}
	}
}

func TestKilledWriterFailsAJobThatExitedWithZero(t *testing.T) {
	for hadWriters, want := range map[bool]OOM{true: OwnUse, false: NoOOM} {
		counter := filepath.Join(t.TempDir(), "memory.events")
		m := &Meter{total: 200 * workflow.MiB, kills: killLedger{counter: counter}, watches: map[string]*Watch{}}
		w := m.Watch(Job{Marker: "sorts"})
		w.peak = 150 * workflow.MiB
		if err := os.WriteFile(counter, []byte("oom_kill 1\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := w.End(Exit{HadWriters: hadWriters}).OOM; got != want {
			t.Errorf("with writers %v: got %d, not %d", hadWriters, got, want)
		}
	}
}
