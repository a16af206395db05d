package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/proc"
)

func threadsOf(t *testing.T, pid int) int {
	tasks, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", pid))
	noError(t, err)
	return len(tasks)
}

// The runtime never ends a thread, so the count at the end is the most that there were.
func TestWorkersThreadsDoNotGrowWithItsJobs(t *testing.T) {
	t.Parallel()
	const jobs = 96
	s := belaytest.New(t, "BELAY_EXECUTORS__LOCAL__CPUS=100")
	s.Write("keep.yaml", `{name: keep, jobs: [{name: a, command: "echo $PPID > worker; exec sleep 600"}]}`)
	s.Write("wide.yaml", `{name: wide, jobs: [{name: "j{i}", command: "echo >> started; exec sleep 600", parameters: {i: "1:`+strconv.Itoa(jobs)+`"}}]}`)
	s.Run("submit", "keep.yaml")
	awaitTextAt(s, "worker", "\n")
	worker, err := strconv.Atoi(strings.TrimSpace(textAt(s, "worker")))
	noError(t, err)
	before := threadsOf(t, worker)
	s.Run("submit", "wide.yaml")
	awaitTextAt(s, "started", strings.Repeat("\n", jobs))
	s.Run("cancel", "2")
	s.Await("they have been stopped", func() bool { return len(proc.Trees(func(p proc.Process) bool { return p.Parent == worker })) == 1 })
	if after := threadsOf(t, worker); after != before {
		t.Errorf("the worker had %d threads for one job, and %d after %d more", before, after, jobs)
	}
}

func TestNothingIsAbortedAtTheProcessLimit(t *testing.T) {
	t.Parallel()
	if os.Getuid() != 0 {
		t.Skip("the limit counts by user, and only root can become one who has no other processes")
	}
	s := belaytest.New(t, "BELAY_EXECUTORS__LOCAL__CPUS=100", "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=0.1")
	// Once all run, one takes every process that is left, again and again, until the test lets go.
	s.Write("full.yaml", `name: full
jobs:
  - {name: "j{i}", parameters: {i: "1:40"}, command: "exec 3<gate; echo >> started; read -u 3 || true"}
  - name: filler
    command: |
      exec perl -e 'select undef, undef, undef, 0.02 until -s "started" == 40;
        until (-e "release") { $pid = fork; if (!defined $pid) { mkdir "full"; select undef, undef, undef, 0.001 } elsif (!$pid) { sleep 600; exit } }'`)
	uid := 60000 + os.Getpid()%5000
	gatePath := filepath.Join(s.Dir, "gate")
	noError(t, syscall.Mkfifo(gatePath, 0o644))
	gate, err := os.OpenFile(gatePath, os.O_RDWR, 0)
	noError(t, err)
	defer gate.Close()
	noError(t, os.Chmod(filepath.Dir(s.Dir), 0o755))
	for _, name := range []string{".", "full.yaml", "gate"} {
		noError(t, os.Chown(filepath.Join(s.Dir, name), uid, uid))
	}
	run := s.Command()
	run.Path, run.Args = "/bin/bash", []string{"bash", "-c", "ulimit -u 160; exec belay run full.yaml"}
	run.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(uid), Gid: uint32(uid)}}
	startLogged(t, s, "run.out", run)
	s.Await("the limit is reached", func() bool { _, err := os.Stat(filepath.Join(s.Dir, "full")); return err == nil })

	// Many calls at once make the daemon want more threads than it has needed so far.
	api := s.Client()
	var callers sync.WaitGroup
	for range 32 {
		callers.Go(func() {
			for range 4 {
				if scraped(s, api, "belay_database_writable") != 1 {
					t.Error("the daemon did not answer")
				}
			}
		})
	}
	callers.Wait()
	noError(t, gate.Close())
	s.Await("the daemon has the results", func() bool {
		return strings.Count(s.Run("results", "list", "1"), "completed") == 40
	})
	s.Write("release", "")
	if err := run.Wait(); err != nil {
		t.Fatalf("run: %v\n%s", err, textAt(s, "run.out"))
	}
	if logs := textAt(s, "state/daemon.log") + textAt(s, "state/executors/local/worker.log"); strings.Contains(logs, "fatal error") {
		t.Error("the runtime aborted a process")
	}
}
