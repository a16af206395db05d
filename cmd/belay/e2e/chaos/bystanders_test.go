package chaos

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// bystanders look like what a job leaves behind, but are not this site's. No fault is a reason to signal them.
type bystanders struct {
	t   *testing.T
	all []proc.Process
}

// gather adds some that are younger than the workers of the moment: one with no variables, one of Torc's and one of another belay's.
func (b *bystanders) gather() {
	home := b.t.TempDir()
	logs := filepath.Join(home, "output", workflow.StdioFolder)
	if err := os.MkdirAll(logs, 0o700); err != nil {
		b.t.Fatal(err)
	}
	torc := []string{"TORC_WORKFLOW_ID=1", "TORC_JOB_ID=1", "TORC_RUN_ID=1", "TORC_ATTEMPT_ID=1", "TORC_OUTPUT_DIR=" + filepath.Dir(logs)}
	belay := append([]string{"BELAY_HOME=" + home, wire.EnvAllocation + "=belay-elsewhere", spawn.MarkerVariable + "=elsewhere-1"}, torc...)
	for _, env := range [][]string{{}, torc, belay} {
		shell := exec.CommandContext(b.t.Context(), "/bin/sh", "-c", `exec 3>&1 >>job_wf1_j1_r1_a1.o 2>&1; sleep 7200 3>&- & echo $! >&3`)
		shell.Dir, shell.Env, shell.SysProcAttr = logs, env, &syscall.SysProcAttr{Setsid: true}
		text, err := shell.Output()
		pid, _ := strconv.Atoi(strings.TrimSpace(string(text))) // 0 is never found
		orphan, isAlive := proc.Find(pid)
		if err != nil || !isAlive {
			b.t.Fatalf("a bystander has not started, or was killed at once: %v", err)
		}
		b.t.Cleanup(func() { orphan.Signal(syscall.SIGKILL) })
		b.all = append(b.all, orphan)
	}
}

func (b *bystanders) check() {
	for _, p := range b.all {
		if !p.Alive() {
			b.t.Errorf("process %d was killed, and was no job of this site", p.PID)
		}
	}
}
