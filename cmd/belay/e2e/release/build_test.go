package release

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// release is a line of releases.txt.
type release struct {
	commit string
	format uint32
}

func (r release) name() string { return r.commit[:7] }

func releases(t *testing.T) (all []release) {
	text, err := os.ReadFile("releases.txt")
	must(t, err)
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		var r release
		if _, err := fmt.Sscan(line, &r.commit, &r.format); err != nil || len(r.commit) != 40 {
			t.Fatalf("releases.txt has %q; write a full commit hash and a database format", line)
		}
		all = append(all, r)
	}
	if len(all) == 0 {
		t.Fatal("releases.txt names no release")
	}
	return all
}

// build is one version of belay.
type build struct {
	source, belay string
	// plugins is a folder with the far executor, built on this version's SDK. Only a release has one.
	plugins string
}

// build makes the release from the checkout's history, unless an earlier run has left it in cache.
func (r release) build(t *testing.T, checkout, cache string) build {
	if command(t, checkout, "git", "cat-file", "-e", r.commit+"^{commit}").Run() != nil {
		t.Fatalf("the released commit %s is not in this checkout's history; in a shallow clone, run `git fetch --unshallow`", r.commit)
	}
	dir := filepath.Join(cache, "release@"+r.commit)
	b := build{filepath.Join(dir, "source"), filepath.Join(dir, "belay"), filepath.Join(dir, "plugins")}
	ensure(t, b.source, func(path string) {
		must(t, os.Mkdir(path, 0o755))
		run(t, command(t, checkout, "git", "archive", "-o", path+".tar", r.commit))
		run(t, command(t, path, "tar", "-xf", path+".tar"))
	})
	ensure(t, b.belay, func(path string) { b.compile(t, path, "./cmd/belay") })
	ensure(t, b.plugins, func(path string) {
		far := "./cmd/belay/e2e/testdata/far"
		if _, err := os.Stat(filepath.Join(b.source, far)); err != nil {
			far = "./cmd/belay/testdata/far"
		}
		b.compile(t, filepath.Join(path, "belay-executor-far"), far)
		// The daemon refuses a plugin that others could write, whatever the umask was.
		run(t, command(t, path, "chmod", "-R", "go-w", "."))
	})
	return b
}

// ensure has a file or folder written unless it is there. It gets its name only when it is whole.
func ensure(t *testing.T, path string, write func(path string)) {
	if _, err := os.Stat(path); err == nil {
		return
	}
	must(t, os.MkdirAll(filepath.Dir(path), 0o755))
	scratch, err := os.MkdirTemp(filepath.Dir(path), "partial")
	must(t, err)
	defer os.RemoveAll(scratch)
	partial := filepath.Join(scratch, filepath.Base(path))
	write(partial)
	if err := os.Rename(partial, path); !os.IsExist(err) { // another run may have been quicker
		must(t, err)
	}
}

func (b build) compile(t *testing.T, output string, args ...string) {
	t.Helper()
	run(t, command(t, b.source, "go", append([]string{"build", "-buildvcs=false", "-ldflags=-s -w", "-o", output}, args...)...))
}

// command is this version of belay, ready to run at a site.
func (b build) command(site *belaytest.Site, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(site.T.Context(), b.belay, args...)
	cmd.Dir, cmd.Env = site.Dir, site.Env
	return cmd
}

func command(t *testing.T, dir, name string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), name, args...)
	cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
	return cmd
}

// run returns the stdout of a command that must succeed.
func run(t *testing.T, cmd *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return out
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
