package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// smallOutput gives a site an output folder on a disk of its own.
func smallOutput(t *testing.T, options string) (s *belaytest.Site, output string) {
	t.Parallel()
	s = belaytest.New(t)
	output = filepath.Join(s.Dir, "output")
	noError(t, os.Mkdir(output, 0o700))
	mountSmall(t, output, options)
	return s, output
}

func mountSmall(t *testing.T, dir, options string) {
	if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, options); err != nil {
		t.Skipf("cannot mount a small disk: %v", err)
	}
	t.Cleanup(func() { noError(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
}

func TestAJobThatFailsOnAFullDiskIsToldSo(t *testing.T) {
	s, _ := smallOutput(t, "size=1m")
	s.Write("flow.yaml", `{name: full, jobs: [{name: fill, command: "head -c 2000000 /dev/zero"}]}`)
	if err := s.Command("run", "flow.yaml").Run(); err == nil {
		t.Fatal("the job did not fail")
	}
	if why := s.Run("why", "1"); !strings.Contains(why, "output is full") {
		t.Errorf("why says:\n%s", why)
	}
}

func TestJobsAndActionsWaitOutAReadOnlyDisk(t *testing.T) {
	s, output := smallOutput(t, "size=1m")
	noError(t, syscall.Mount("", output, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	s.Write("plain.yaml", `{name: plain, jobs: [{name: a, command: "true"}]}`)
	s.Write("setup.yaml", `{name: setup, jobs: [{name: a, command: test -e ready}],
  actions: [{trigger_type: on_workflow_start, action_type: run_commands, commands: [touch ../ready]}]}`)
	for id, file := range []string{"plain.yaml", "setup.yaml"} {
		s.Run("submit", file)
		s.Await("the cause is named", func() bool { return strings.Contains(s.Run("status", fmt.Sprint(id+1)), "read-only file system") })
	}
	noError(t, syscall.Mount("", output, "", syscall.MS_REMOUNT, ""))
	s.Run("watch", "1")
	s.Run("watch", "2")
}

func TestAWriterThatFillsTheDiskFailsItsJob(t *testing.T) {
	s, _ := smallOutput(t, "size=1m")
	s.Write("flow.yaml", `{name: full, jobs: [{name: fill, command: "true > >(sleep 0.5; head -c 2000000 /dev/zero > output/big)"}]}`)
	if err := s.Command("run", "flow.yaml").Run(); err == nil {
		t.Fatal("the job did not fail")
	}
	if why := s.Run("why", "1"); !strings.Contains(why, "output is full") {
		t.Errorf("why says:\n%s", why)
	}
}

func TestAHookThatEndsWhileTheStateDiskIsFullHasSucceeded(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t)
	scripts := filepath.Join(s.Dir, "state", "errands")
	noError(t, os.MkdirAll(scripts, 0o700))
	mountSmall(t, scripts, "size=1m")
	s.Write("flow.yaml", `{name: full, on_success: "cat /dev/zero > state/errands/big; true", jobs: [{name: a, command: "true"}]}`)
	s.Run("run", "flow.yaml")
	var log string
	s.Await("the hook has ended", func() bool { log = s.Run("logs", "1", "_server"); return strings.Contains(log, "on_success hook") })
	if !strings.Contains(log, "hook succeeded") {
		t.Error(log)
	}
}
