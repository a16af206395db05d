package meter

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// holder takes 64 MiB and then has children: by fork, one for each line of its input, or by a vfork that a FIFO holds open.
const holder = `
import os, sys
held = bytearray(b"x") * (64 << 20)
print(flush=True)
for line in sys.stdin:
    if line == "vfork\n":
        os.posix_spawn("/bin/true", ["true"], {}, file_actions=[(os.POSIX_SPAWN_OPEN, 0, sys.argv[1], os.O_RDONLY, 0)])
    elif os.fork() == 0:
        open(sys.argv[1])
`

// startHolder returns a function that adds a child, and gives all the pids.
func startHolder(t *testing.T) func(how string) []int {
	fifo := filepath.Join(t.TempDir(), "fifo")
	cmd := exec.Command("python3", "-c", holder, fifo)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := syscall.Mkfifo(fifo, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Start(); err != nil {
		t.Skipf("there is no Python: %v", err)
	}
	t.Cleanup(func() { _, _ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL), cmd.Wait() })
	if _, err := bufio.NewReader(out).ReadString('\n'); err != nil {
		t.Fatal(err)
	}
	children := 0
	return func(how string) (pids []int) {
		fmt.Fprintln(in, how)
		for children++; len(pids) <= children; {
			pids = []int{cmd.Process.Pid}
			for _, p := range proc.Trees(func(p proc.Process) bool { return p.Parent == cmd.Process.Pid }) {
				pids = append(pids, p.PID)
			}
		}
		return pids
	}
}

func TestEachPageIsCountedOnce(t *testing.T) {
	for how, children := range map[string]int{"vfork": 1, "fork": 24} {
		addChild := startHolder(t)
		w := &Watch{meter: new(Meter)}
		var pids []int
		for range children {
			pids = addChild(how)
			w.sample(pids)
		}
		if own := workflow.Memory(children) * 2 * workflow.MiB; w.peak < 64*workflow.MiB || w.peak > 80*workflow.MiB+own {
			t.Errorf("with %d children by %s, the peak is %s", children, how, w.peak.Human())
		}
		if got := hasSameSizes(pids[0], pids[1]); got != (how == "vfork") {
			t.Errorf("without kcmp, a child by %s is thought to share its parent's address space: %v", how, got)
		}
	}
}

func TestKillInAJobsOwnCgroupExplainsNoOtherEnd(t *testing.T) {
	for _, hogEndsFirst := range []bool{true, false} {
		top := t.TempDir()
		count := func(dir string, kills int) {
			if err := os.WriteFile(filepath.Join(dir, "memory.events"), fmt.Appendf(nil, "oom_kill %d\n", kills), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		count(top, 0)
		m := &Meter{total: 1024 * workflow.MiB, watches: map[string]*Watch{}, kills: newKillLedger([]string{top}, top)}
		hog, innocent, victim := m.Watch(Job{Marker: "hog"}), m.Watch(Job{Marker: "innocent"}), m.Watch(Job{Marker: "victim"})
		hog.cgroup = t.TempDir()
		count(hog.cgroup, 2)
		count(top, 2)
		want := func(w *Watch, oom OOM) {
			if got := w.End(Exit{Code: 137}).OOM; got != oom {
				t.Errorf("%s got %d, not %d", w.Marker, got, oom)
			}
		}
		if hogEndsFirst {
			want(hog, OwnUse)
		}
		if want(innocent, NoOOM); !hogEndsFirst {
			want(hog, OwnUse)
		}
		count(top, 3)
		want(victim, OwnUse)
	}
}
