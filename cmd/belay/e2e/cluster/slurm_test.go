//go:build cluster

package cluster

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

// TestSlurm runs scripts that each have a cluster of their own, since they stop its nodes and its controller.
//
//	cluster                      start a rig, as $RIG; at the end of the script its queue must be empty
//	controller                   start the rig's slurmctld again
//	elapsed FROM TO SECONDS WHAT log the time between two files' last changes, which must be less than SECONDS
func TestSlurm(t *testing.T) {
	t.Parallel()
	rig := filepath.Join(belaytest.Root(t), ".ci", "rigs", "slurm")
	belaytest.Scripts(t, "testdata/slurm", map[string]belaytest.Verb{
		"cluster": func(ts *testscript.TestScript, _ bool, _ []string) { startCluster(t, ts, rig) },
		"controller": func(ts *testscript.TestScript, _ bool, _ []string) {
			_, err := onCluster(ts.Getenv("RIG"), "slurmctld")
			ts.Check(err)
		},
		"elapsed": func(ts *testscript.TestScript, _ bool, args []string) {
			from, err := os.Stat(ts.MkAbs(args[0]))
			ts.Check(err)
			to, err := os.Stat(ts.MkAbs(args[1]))
			ts.Check(err)
			limit, err := strconv.ParseFloat(args[2], 64)
			ts.Check(err)
			took := to.ModTime().Sub(from.ModTime())
			if t.Logf("%s: %s", args[3], took.Round(time.Millisecond)); took < 0 || took.Seconds() >= limit {
				ts.Fatalf("%s took %s, and may take %v s", args[3], took, limit)
			}
		},
	})
}

func onCluster(dir string, argv ...string) (string, error) {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(), "SLURM_CONF="+filepath.Join(dir, "slurm.conf"))
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", strings.Join(argv, " "), err, out)
	}
	return string(out), err
}

func startCluster(t *testing.T, ts *testscript.TestScript, rig string) {
	dir, err := os.MkdirTemp("", "belay-slurm") // the script's own folder is too long for a socket
	ts.Check(err)
	ts.Setenv("RIG", dir)
	ts.Setenv("SLURM_CONF", filepath.Join(dir, "slurm.conf"))
	ts.Defer(func() {
		var queue string
		if !t.Failed() && !belaytest.Poll(func() bool { queue, err = onCluster(dir, "squeue", "--noheader"); return queue == "" || t.Failed() }) {
			t.Errorf("%s left jobs in the queue: %v\n%s", ts.Name(), err, queue)
		}
		_, _ = belaytest.Clean(ts.Getenv("WORK")) // or the daemon would replace what the rig cancels; Scripts reports its errors
		if _, err := onCluster(dir, rig, "down", dir); err != nil {
			t.Error(err)
		}
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	_, err = onCluster(dir, "env", "SLURM_RIG_PORT="+strconv.Itoa(freePorts()), rig, "up", dir)
	ts.Check(err)
}

var portsTaken sync.Map

// freePorts returns the first of a rig's five, below the range that the kernel hands out.
func freePorts() int {
	for {
		first, free := 20000+5*rand.N(2000), true
		for port := first; port < first+5 && free; port++ {
			listener, err := net.Listen("tcp", "127.0.0.1:"+strconv.Itoa(port))
			free = err == nil && listener.Close() == nil
		}
		if _, taken := portsTaken.LoadOrStore(first, true); free && !taken {
			return first
		}
	}
}
