// Package mutants puts faults into belay on purpose, to show that its tests can fail. The faults are in faults_test.go.
package mutants

import (
	"encoding/json"
	"errors"
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

var mutate = flag.Bool("mutate", false, "run the tests on each mutant")

// mutant is belay with one piece of one file replaced.
type mutant struct {
	name, file, old, new string
	// caughtBy holds the arguments of a quick `go test` that should fail. If it passes, all of `make test` is tried.
	caughtBy string
}

// source is the mutant's file.
func (m mutant) source(t *testing.T) string {
	text, err := os.ReadFile(filepath.Join(belaytest.Root(t), m.file))
	if n := strings.Count(string(text), m.old); err != nil || n != 1 {
		t.Fatalf("%s: %s has %q %d times, and not once (%v); put the same fault into the code as it is now", m.name, m.file, m.old, n, err)
	}
	return strings.Replace(string(text), m.old, m.new, 1)
}

// It runs with every `make test`, so that the faults keep up with the code.
func TestEachFaultFitsTheCode(t *testing.T) {
	if strings.Contains(os.Getenv("GOFLAGS"), "-overlay") {
		t.Skip("it is a mutant that is being tested")
	}
	for _, m := range mutants {
		m.source(t)
	}
}

var failedTest = regexp.MustCompile(`(?m)^\s*--- FAIL: (\S+)`)

func TestEachFaultIsCaught(t *testing.T) {
	if !*mutate {
		t.Skip("`make mutants` runs it")
	}
	tried := 0
	for _, m := range mutants {
		t.Run(m.name, func(t *testing.T) {
			tried++
			run := m.overlay(t)
			if out, err := run("go", "build", "./"+filepath.Dir(m.file)); err != nil {
				t.Fatalf("the mutant does not compile:\n%s", out)
			}
			quick := append([]string{"go", "test", "-count=1", "-failfast"}, strings.Fields(m.caughtBy)...)
			for _, command := range [][]string{quick, {"make", "test", "RACE="}} {
				out, err := run(command...)
				if failed := failedTest.FindAllStringSubmatch(out, -1); len(failed) > 0 {
					t.Log("caught by", failed[len(failed)-1][1])
					return
				}
				if err != nil {
					t.Fatalf("%s failed, and no test did: %v\n%s", command, err, out)
				}
				t.Log("it passes", strings.Join(command, " "))
			}
			t.Error("no test catches it")
		})
	}
	if tried == 0 {
		t.Error("no mutant has such a name; see faults_test.go")
	}
}

// overlay returns a way to run commands in which Go sees the mutant. The checkout stays as it is.
func (m mutant) overlay(t *testing.T) func(command ...string) (string, error) {
	root, dir := belaytest.Root(t), t.TempDir()
	source, overlay := filepath.Join(dir, "mutant.go"), filepath.Join(dir, "overlay.json")
	text, err := json.Marshal(map[string]map[string]string{"Replace": {filepath.Join(root, m.file): source}})
	if err := errors.Join(err, os.WriteFile(source, []byte(m.source(t)), 0o600), os.WriteFile(overlay, text, 0o600)); err != nil {
		t.Fatal(err)
	}
	return func(command ...string) (string, error) {
		cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
		cmd.Dir, cmd.Env = root, append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-vet=off -overlay="+overlay)
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
}
