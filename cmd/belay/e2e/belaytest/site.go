// Package belaytest runs the real belay binary in tests, each in a state folder of its own. Start with site.go;
// script.go has the verbs of the test scripts.
package belaytest

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/proc"
)

// Patience bounds every wait. It is long because a test only meets it when it fails.
const Patience = 2 * time.Minute

var binary string

// Main builds belay, runs the tests and exits. Call it from TestMain.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "belay-bin")
	if err == nil {
		binary = filepath.Join(dir, "belay")
		build := exec.Command("go", "build", "-ldflags=-s -w", "-o", binary, "github.com/belay-hpc/belay/cmd/belay")
		build.Env, build.Stderr = append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
		// Tests run it as other users too.
		err = errors.Join(build.Run(), os.Chmod(dir, 0o755))
	}
	code := 1
	if err == nil {
		code = m.Run()
	}
	if err := errors.Join(err, os.RemoveAll(dir)); err != nil {
		fmt.Fprintln(os.Stderr, "belaytest:", err)
	}
	os.Exit(code)
}

// Binary is the path of the belay that Main built.
func Binary() string { return binary }

// Environment is that of a user whose home and state are under dir.
func Environment(dir string) []string {
	env := []string{
		"PATH=" + filepath.Dir(binary) + ":" + os.Getenv("PATH"), "HOME=" + dir, "BELAY_HOME=" + filepath.Join(dir, "state"),
		// Tests do not depend on the machine's size.
		"BELAY_EXECUTORS__LOCAL__CPUS=4", "BELAY_EXECUTORS__LOCAL__MEMORY=16g",
		"BELAY_NETWORK__LISTEN=127.0.0.1", "BELAY_NETWORK__ADVERTISE=127.0.0.1",
	}
	// Tests reach the rigs that were started for them, and never the machine's own Slurm or Docker.
	return append(env,
		"SLURM_CONF="+cmp.Or(os.Getenv("RIG_SLURM_CONF"), os.DevNull),
		"DOCKER_HOST="+cmp.Or(os.Getenv("RIG_DOCKER_HOST"), "unix://"+filepath.Join(dir, "no-docker.sock")))
}

// Clean ends every process that was started with Environment(dir), and returns the daemon's and workers' logs.
func Clean(dir string) (logs string, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	err = proc.KillTrees(ctx, func(p proc.Process) bool { return p.HasEnv("HOME=" + dir) })
	paths, _ := filepath.Glob(filepath.Join(dir, "state", "executors", "*", "*.log")) // the pattern is well formed
	for _, path := range append(paths, filepath.Join(dir, "state", "daemon.log")) {
		if text, err := os.ReadFile(path); err == nil {
			logs += fmt.Sprintf("--- %s\n%s", path, text[max(len(text)-8000, 0):])
		}
	}
	return logs, err
}

// Site is one user's folder, daemon and environment.
type Site struct {
	T   testing.TB
	Dir string
	Env []string
}

// New makes a site with further NAME=value pairs. Nothing of it outlives the test.
func New(t testing.TB, env ...string) *Site {
	s := &Site{T: t, Dir: t.TempDir()}
	s.Env = append(Environment(s.Dir), env...)
	t.Cleanup(func() {
		logs, err := Clean(s.Dir)
		if err != nil {
			t.Error(err)
		}
		if t.Failed() {
			t.Log(logs)
		}
	})
	return s
}

// Home is the site's state folder.
func (s *Site) Home() config.Home { return config.Home(filepath.Join(s.Dir, "state")) }

// Write puts a file in the site's folder.
func (s *Site) Write(name, text string) {
	s.T.Helper()
	if err := os.WriteFile(filepath.Join(s.Dir, name), []byte(text), 0o700); err != nil {
		s.T.Fatal(err)
	}
}

// Command is belay with the arguments, ready to run at the site.
func (s *Site) Command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.T.Context(), binary, args...)
	cmd.Dir, cmd.Env = s.Dir, s.Env
	return cmd
}

// Run returns the stdout of a command that must succeed.
func (s *Site) Run(args ...string) string {
	s.T.Helper()
	var stderr bytes.Buffer
	cmd := s.Command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.T.Fatalf("belay %s: %v\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return string(out)
}

// JSON runs a command with -f json and decodes what it prints.
func JSON[T any](s *Site, args ...string) T {
	s.T.Helper()
	var value T
	if err := json.Unmarshal([]byte(s.Run(append([]string{"-f", "json"}, args...)...)), &value); err != nil {
		s.T.Fatal(err)
	}
	return value
}

// Client starts the site's daemon and calls it as its owner.
func (s *Site) Client() *client.Client {
	s.T.Helper()
	s.Run("daemon", "start")
	c, err := client.New("unix://" + s.Home().Socket())
	if err != nil {
		s.T.Fatal(err)
	}
	return c
}

// Poll asks until done says yes, and reports whether it did within Patience.
// It is for other processes' doings, which give no event to wait on.
func Poll(done func() bool) bool {
	deadline := time.Now().Add(Patience)
	for pause := 10 * time.Millisecond; !done(); pause = min(2*pause, 200*time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// Await fails the test unless done comes true.
func (s *Site) Await(what string, done func() bool) {
	s.T.Helper()
	if !Poll(done) {
		s.T.Fatalf("gave up waiting until %s", what)
	}
}
