package local

import (
	"fmt"
	"os/exec"
	"testing"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
)

func TestASavedPidThatIsNowAStrangersIsNeitherTrustedNorSignalled(t *testing.T) {
	t.Parallel()
	sleep := exec.CommandContext(t.Context(), "sleep", "600")
	if err := sleep.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = sleep.Wait() })
	stranger, _ := proc.Find(sleep.Process.Pid)
	executor, err := New(sdk.Config{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	for name, handle := range map[string]string{
		"another start time":   handleOf(proc.Process{PID: stranger.PID, Started: stranger.Started - 1}),
		"another boot or host": fmt.Sprintf("%d:%d:not-this", stranger.PID, stranger.Started),
	} {
		ref := sdk.Ref{Tag: "belay-long-gone", Handle: handle}
		if statuses, err := executor.Poll(t.Context(), []sdk.Ref{ref}); err != nil || statuses[0].State != sdk.Ended {
			t.Errorf("%s: the poll gives %v (%v)", name, statuses, err)
		}
		if err := executor.Cancel(t.Context(), ref); err != nil || !stranger.Alive() {
			t.Fatalf("%s: the cancel gives %v, and the stranger lives: %t", name, err, stranger.Alive())
		}
	}
}
