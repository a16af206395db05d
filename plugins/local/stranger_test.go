package local

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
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

// The first process of a container, and all that it starts, may be in session 0.
func TestAWorkerThatDiedBeforeItWasSeenOwnsNoProcess(t *testing.T) {
	t.Parallel()
	ref := sdk.Ref{Tag: "belay-stillborn", Handle: handleOf(proc.Process{})}
	if doomed := proc.Trees(func(p proc.Process) bool { return isJobOf(ref, p) }); len(doomed) > 0 {
		t.Errorf("%d processes would be killed as its jobs, such as %v", len(doomed), doomed[0])
	}
}

// leaderless starts a session whose leader then ends. It returns the leader's handle, and the process that is left writing to log.
func leaderless(t *testing.T, log string) (handle string, left proc.Process) {
	t.Helper()
	shell := exec.CommandContext(t.Context(), "sh", "-c", `exec 3>&1 >"$0"; sleep 600 3>&- & echo $! >&3; read _ || true`, log)
	shell.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	in, inErr := shell.StdinPipe()
	out, outErr := shell.StdoutPipe()
	if err := errors.Join(inErr, outErr, shell.Start()); err != nil {
		t.Fatal(err)
	}
	var pid int
	_, readErr := fmt.Fscan(out, &pid)
	left, _ = proc.Find(pid)
	t.Cleanup(func() { left.Signal(syscall.SIGKILL) })
	leader, _ := proc.Find(shell.Process.Pid)
	handle = handleOf(leader)
	if err := errors.Join(readErr, in.Close(), shell.Wait()); err != nil {
		t.Fatal(err)
	}
	return handle, left
}

func TestALaterSessionWithADeadWorkersPidIsLeftAlone(t *testing.T) {
	t.Parallel()
	if _, err := os.Stat("/proc/self/autogroup"); err != nil {
		t.Skip("this kernel does not number its sessions")
	}
	earlier, _ := leaderless(t, os.DevNull)
	own, left := leaderless(t, os.DevNull)
	pid, _, _ := strings.Cut(own, ":")
	_, rest, _ := strings.Cut(earlier, ":")
	executor, err := New(sdk.Config{Dir: t.TempDir()})
	if err != nil {
		t.Fatal(err)
	}
	if err := executor.Cancel(t.Context(), sdk.Ref{Tag: "belay-earlier", Handle: pid + ":" + rest}); err != nil || !left.Alive() {
		t.Fatalf("the cancel of an earlier worker with that pid gives %v, and the stranger lives: %t", err, left.Alive())
	}
	if err := executor.Cancel(t.Context(), sdk.Ref{Tag: "belay-own", Handle: own}); err != nil || left.Alive() {
		t.Fatalf("the cancel of its own worker gives %v, and the job lives: %t", err, left.Alive())
	}
}

func TestAnOrphanThatWritesToAJobsLogIsNotThereforeTheWorkers(t *testing.T) {
	t.Parallel()
	logs := filepath.Join(t.TempDir(), workflow.StdioFolder)
	executor, err := New(sdk.Config{Dir: t.TempDir()})
	if err := errors.Join(err, os.Mkdir(logs, 0o700)); err != nil {
		t.Fatal(err)
	}
	worker, _ := leaderless(t, os.DevNull)
	_, stranger := leaderless(t, filepath.Join(logs, "job_wf1_j1_r1_a1.o"))
	ref := sdk.Ref{Tag: "belay-ended", Handle: worker}
	if statuses, err := executor.Poll(t.Context(), []sdk.Ref{ref}); err != nil || statuses[0].State != sdk.Ended || !stranger.Alive() {
		t.Fatalf("the poll gives %v (%v), and the stranger lives: %t", statuses, err, stranger.Alive())
	}
	if err := executor.Cancel(t.Context(), ref); err != nil || !stranger.Alive() {
		t.Fatalf("the cancel gives %v, and the stranger lives: %t", err, stranger.Alive())
	}
}
