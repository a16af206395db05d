package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

// heldPair is a job that waits for the file release, and one that depends on it.
const heldPair = `name: held
jobs:
  - {name: first, command: "env >env; echo first >>ran; until [ -e release ]; do sleep 0.05; done"}
  - {name: second, command: "echo second >>ran", depends_on: [first]}
`

func noError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func textAt(s *belaytest.Site, name string) string {
	text, _ := os.ReadFile(filepath.Join(s.Dir, name))
	return string(text)
}

func awaitTextAt(s *belaytest.Site, name, want string) {
	s.T.Helper()
	s.Await(name+" has "+want, func() bool { return strings.Contains(textAt(s, name), want) })
}

// wantPairRanOnce checks the end of heldPair as workflow 1.
func wantPairRanOnce(s *belaytest.Site) {
	s.T.Helper()
	s.Run("watch", "1")
	if ran := textAt(s, "ran"); ran != "first\nsecond\n" {
		s.T.Errorf("the jobs that ran are %q", ran)
	}
}

// startLogged starts a command whose output goes to a file of the site.
func startLogged(t *testing.T, s *belaytest.Site, name string, cmd *exec.Cmd) {
	out, err := os.Create(filepath.Join(s.Dir, name))
	noError(t, err)
	defer out.Close()
	cmd.Stdout, cmd.Stderr = out, out
	noError(t, cmd.Start())
}

func TestFullDiskLosesNothing(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t, "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=0.2", "BELAY_RECOVERY__HEARTBEAT_TIMEOUT_SECS=3")
	home := string(s.Home())
	noError(t, os.Mkdir(home, 0o700))
	if err := syscall.Mount("tmpfs", home, "tmpfs", 0, "size=8m"); err != nil {
		t.Skipf("cannot mount a small disk: %v", err)
	}
	t.Cleanup(func() { noError(t, syscall.Unmount(home, syscall.MNT_DETACH)) })
	s.Write("held.yaml", heldPair)
	run := s.Command("run", "held.yaml")
	startLogged(t, s, "run.out", run)
	awaitTextAt(s, "ran", "first")
	api, filler := s.Client(), s.Home().Path("filler")
	if os.WriteFile(filler, make([]byte, 8<<20), 0o600) == nil {
		t.Fatal("the disk did not fill")
	}

	s.Write("release", "")
	awaitTextAt(s, "run.out", "disk is full")
	if out, err := s.Command("submit", "held.yaml").CombinedOutput(); err == nil || !bytes.Contains(out, []byte("disk is full")) {
		t.Errorf("a submit on a full disk gives %v: %s", err, out)
	}
	_, health := api.GetHealth(t.Context())
	if _, readiness := api.GetReadiness(t.Context()); health != nil || client.StatusCode(readiness) != http.StatusServiceUnavailable {
		t.Errorf("health is %v and readiness %v", health, readiness)
	}
	if out, _ := s.Command("doctor").Output(); !regexp.MustCompile(`failed +room: .*\n +fix: make room`).Match(out) {
		t.Errorf("doctor says:\n%s", out)
	}

	// A daemon can start on the full disk, and outlasts the heartbeat timeout.
	noError(t, syscall.Kill(belaytest.JSON[wire.Daemon](s, "daemon", "status").PID, syscall.SIGKILL))
	s.Await("the next daemon has swept for longer than that", func() bool { return scraped(s, api, "belay_sweep_duration_seconds_count") > 20 })
	noError(t, os.Remove(filler))
	if err := run.Wait(); err != nil {
		t.Fatalf("run: %v\n%s", err, textAt(s, "run.out"))
	}
	wantPairRanOnce(s)
	if n := len(belaytest.JSON[[]wire.Workflow](s, "workflows", "list")); n != 1 {
		t.Errorf("there are %d workflows, though the second was refused", n)
	}
}

// scraped gives the value of a series, or -1 if there is none or the daemon is away.
func scraped(s *belaytest.Site, api *client.Client, series string) float64 {
	body, err := api.GetMetrics(s.T.Context())
	if err != nil {
		return -1
	}
	defer body.Close()
	var text bytes.Buffer
	_, _ = text.ReadFrom(body)
	_, rest, found := strings.Cut(text.String(), "\n"+series+" ")
	value := -1.0
	if found {
		_, _ = fmt.Sscan(rest, &value)
	}
	return value
}

func TestMetricsFollowAWorkflow(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t)
	s.Write("flaky.yaml", `name: flaky
failure_handlers: [{name: again, rules: [{exit_codes: [7]}]}]
jobs: [{name: a, failure_handler: again, command: "[ $TORC_ATTEMPT_ID = 2 ] || exit 7"}]`)
	s.Run("run", "flaky.yaml")
	s.Run("submit", "flaky.yaml", "--executor", "none")
	api := s.Client()
	for series, want := range map[string]float64{
		`belay_jobs{status="ready"}`: 1, `belay_attempts_total{cause="exit"}`: 1, `belay_attempts_total{cause="ok"}`: 1, `belay_attempts_total{cause="oom"}`: 0,
		`belay_recoveries_total{verdict="retry"}`: 1, `belay_plugin_running{executor="local"}`: 1, `belay_plugin_running{executor="slurm"}`: -1, "belay_database_writable": 1,
	} {
		if got := scraped(s, api, series); got != want {
			t.Errorf("%s is %v, want %v", series, got, want)
		}
	}
	if scraped(s, api, "belay_commit_duration_seconds_count") < 4 {
		t.Error("commits are not timed")
	}
	top := strings.TrimSuffix(belaytest.JSON[wire.Daemon](s, "daemon", "status").URL, wire.BasePath)
	for path, asJob := range map[string]int{"/metrics": http.StatusForbidden, "/healthz": http.StatusOK, "/readyz": http.StatusOK} {
		for scope, want := range map[string]int{"": http.StatusOK, "1": asJob} {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, top+path, nil)
			noError(t, err)
			request.Header.Set(wire.ScopeHeader, scope)
			response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
			noError(t, err)
			if response.Body.Close(); response.StatusCode != want {
				t.Errorf("%s with the scope %q gives %d, want %d", path, scope, response.StatusCode, want)
			}
		}
	}
}

// refuseLocks makes every file lock fail, for this thread and what it starts, as on Lustre mounted with noflock.
func refuseLocks() error {
	const load, equals, give = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, unix.BPF_RET | unix.BPF_K
	const call, secondArgument = 0, 24
	filter := []unix.SockFilter{
		{Code: load, K: call}, {Code: equals, K: unix.SYS_FLOCK, Jt: 6}, {Code: equals, K: unix.SYS_FCNTL, Jf: 4},
		{Code: load, K: secondArgument}, {Code: equals, K: unix.F_SETLK, Jt: 3}, {Code: equals, K: unix.F_SETLKW, Jt: 2}, {Code: equals, K: unix.F_OFD_SETLK, Jt: 1},
		{Code: give, K: unix.SECCOMP_RET_ALLOW}, {Code: give, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS)},
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_PRCTL, unix.PR_SET_SECCOMP, unix.SECCOMP_MODE_FILTER, uintptr(unsafe.Pointer(program))); errno != 0 {
		return errno
	}
	return nil
}

func TestFileSystemWithoutLocks(t *testing.T) {
	t.Parallel()
	runtime.LockOSThread() // for good, so that the thread ends with the test
	if err := refuseLocks(); err != nil {
		t.Skipf("cannot filter system calls: %v", err)
	}
	s := belaytest.New(t)
	s.Write("held.yaml", heldPair)
	var racers []*exec.Cmd
	for range 5 {
		racers = append(racers, s.Command("daemon", "status"))
		noError(t, racers[len(racers)-1].Start())
	}
	for _, racer := range racers {
		noError(t, racer.Wait())
	}
	if log := textAt(s, "state/daemon.log"); strings.Count(log, "msg=serving") != 1 || !strings.Contains(log, "mode=no_locks") {
		t.Fatalf("want one daemon in the mode no_locks:\n%s", log)
	}
	s.Run("submit", "held.yaml")
	awaitTextAt(s, "ran", "first")
	s.Run("backup", "saved.db")
	killed, _ := proc.Find(belaytest.JSON[wire.Daemon](s, "daemon", "status").PID)
	killed.Signal(syscall.SIGKILL)
	s.Await("the daemon is dead", func() bool { return !killed.Alive() })
	s.Write("release", "")
	wantPairRanOnce(s)
}

func TestThreadsAreCappedButNotForJobs(t *testing.T) {
	t.Parallel()
	s := belaytest.New(t, "GOMAXPROCS=128")
	s.Write("many.yaml", `{name: many, jobs: [{name: "j{i}", command: "true", parameters: {i: "1:200"}}, {name: env, command: "env >env"}]}`)
	s.Run("run", "many.yaml")
	if env := textAt(s, "env"); !strings.Contains(env, "GOMAXPROCS=128\n") {
		t.Errorf("a job's environment is:\n%s", env)
	}
	if n := scraped(s, s.Client(), "go_sched_gomaxprocs_threads"); n != 4 {
		t.Errorf("the daemon's GOMAXPROCS is %v", n)
	}
	pid := belaytest.JSON[wire.Daemon](s, "daemon", "status").PID
	var family []proc.Process
	s.Await("only the daemon and its plugin are left", func() bool {
		family = proc.Trees(func(p proc.Process) bool { return p.PID == pid })
		return len(family) == 2
	})
	sum := func(file, key string) (total int) {
		for _, p := range family {
			text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", p.PID, file))
			noError(t, err)
			n, err := strconv.Atoi(string(regexp.MustCompile(`(?m)^` + key + `:\s+(\d+)`).FindSubmatch(text)[1]))
			noError(t, err)
			total += n
		}
		return total
	}
	threads, kilobytes := sum("status", "Threads"), sum("smaps_rollup", "Pss")
	if t.Logf("%d threads and %d kB", threads, kilobytes); threads > 40 || kilobytes > 60_000 {
		t.Error("want at most 40 threads and 60 MB")
	}
}
