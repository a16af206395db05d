//go:build cluster

package cluster

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestDocker(t *testing.T) {
	t.Parallel()
	requireRig(t, "RIG_DOCKER_HOST")
	belaytest.Scripts(t, "testdata/docker", nil)
}

// The user's home is the working folder, and holds a state folder that only they may enter.
func TestDockerRunsAsTheCaller(t *testing.T) {
	t.Parallel()
	socket, err := os.Stat(strings.TrimPrefix(requireRig(t, "RIG_DOCKER_HOST"), "unix://"))
	if err != nil {
		t.Fatal(err)
	}
	const uid, gid = 54321, 54322
	site := belaytest.New(t, "BELAY_EXECUTORS__DOCKER__PULL=never")
	site.Write("flow.yaml", "{name: mine, jobs: [{name: write, image: busybox, command: 'ls state state/run > seen'}]}")
	for _, err := range []error{os.Chmod(filepath.Dir(site.Dir), 0o755), os.Chown(site.Dir, uid, gid), os.Chmod(filepath.Join(site.Dir, "flow.yaml"), 0o644)} {
		if err != nil {
			t.Fatal(err)
		}
	}
	run := site.Command("run", "flow.yaml")
	run.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uid, Gid: gid, Groups: []uint32{socket.Sys().(*syscall.Stat_t).Gid}}}
	if out, err := run.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	var stat syscall.Stat_t
	path := filepath.Join(site.Dir, "seen")
	if err := syscall.Stat(path, &stat); err != nil || stat.Uid != uid || stat.Gid != gid {
		t.Errorf("the output belongs to %d:%d, %v", stat.Uid, stat.Gid, err)
	}
	if seen, _ := os.ReadFile(path); strings.Join(strings.Fields(string(seen)), " ") != "state: run state/run: containers" {
		t.Errorf("of the state folder, the container saw %q", seen)
	}
}
