package job

import (
	"os/exec"
	"syscall"
	"testing"
)

func sleeper(t *testing.T, attributes syscall.SysProcAttr) *exec.Cmd {
	t.Helper()
	sleep := exec.CommandContext(t.Context(), "sleep", "600")
	sleep.SysProcAttr = &attributes
	if err := sleep.Start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = sleep.Wait() })
	return sleep
}

// A job's tree may be watched long after its group has emptied, and the group's id is then free for anyone.
func TestAGroupThatIsNowInAnotherSessionIsNotTheJobs(t *testing.T) {
	t.Parallel()
	stranger, own := sleeper(t, syscall.SysProcAttr{Setsid: true}), sleeper(t, syscall.SysProcAttr{Setpgid: true})
	if members := newTree(stranger.Process.Pid, "").members(); len(members) != 0 {
		t.Errorf("%v would be stopped with the job", members)
	}
	if members := newTree(own.Process.Pid, "").members(); len(members) != 1 {
		t.Errorf("the job's own group has the members %v", members)
	}
}
