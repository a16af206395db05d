//go:build cluster

package cluster

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

func runIP(t *testing.T, format string, args ...any) {
	t.Helper()
	words := strings.Fields(fmt.Sprintf(format, args...))
	if out, err := exec.Command("ip", words...).CombinedOutput(); err != nil {
		t.Fatalf("ip %q: %v\n%s", words, err, out)
	}
}

func TestWorkerThatNeverGetsThroughSaysWhatItTried(t *testing.T) {
	t.Parallel()
	site := belaytest.New(t, wire.EnvWorkerToken+"=secret", wire.EnvAllocation+"=tag", wire.EnvWorkerCert+"="+strings.Repeat("0", 64),
		wire.EnvWorkerURLs+"=https://127.0.0.1:8443 https://192.0.2.1:8443")
	// It has a network of its own, with nothing on it.
	worker := exec.CommandContext(t.Context(), "unshare", "--net", belaytest.Binary(), "worker")
	worker.Env = site.Env
	out, err := worker.CombinedOutput()
	_, last, _ := strings.Cut(string(out), "gave up on the daemon")
	if err == nil || !strings.Contains(last, "127.0.0.1:8443") || !strings.Contains(last, "192.0.2.1:8443") || !strings.Contains(last, "network.advertise") {
		t.Errorf("the worker ended with %v and said:\n%s", err, out)
	}
}

// The daemon and its worker are each in a network namespace of their own, with one cable between them.
func TestWorkerIsCutOffAndComesBack(t *testing.T) {
	t.Parallel()
	login, node := fmt.Sprint("belay-login-", os.Getpid()), fmt.Sprint("belay-node-", os.Getpid())
	for _, namespace := range []string{login, node} {
		runIP(t, "netns add %s", namespace)
		t.Cleanup(func() { runIP(t, "netns delete %s", namespace) })
		runIP(t, "-n %s link set lo up", namespace)
	}
	runIP(t, "-n %s link add cable type veth peer name cable netns %s", login, node)
	for i, namespace := range []string{login, node} {
		runIP(t, "-n %s address add 192.0.2.%d/24 dev cable", namespace, i+1)
		runIP(t, "-n %s link set cable up", namespace)
	}

	// Nobody has the first address, so a call to it gets no answer at all.
	site := belaytest.New(t, "BELAY_NETWORK__LISTEN=192.0.2.1", "BELAY_NETWORK__ADVERTISE=192.0.2.9,192.0.2.1")
	site.UseFar("launcher: [nsenter, --net=/run/netns/" + node + "]")
	start := exec.CommandContext(t.Context(), "nsenter", "--net=/run/netns/"+login, belaytest.Binary(), "daemon", "status")
	start.Env = site.Env
	if out, err := start.CombinedOutput(); err != nil {
		t.Fatalf("start the daemon: %v\n%s", err, out)
	}
	site.Write("flow.yaml", `
name: cut
jobs:
  - {name: ends_in_the_dark, command: "echo > started_1; until [ -e cut ]; do sleep 0.05; done; echo 1 >> ledger"}
  - {name: outlasts_it, command: "echo > started_2; until [ -e mended ]; do sleep 0.05; done; echo 2 >> ledger"}
  - {name: after, command: echo 3 >> ledger, depends_on: [ends_in_the_dark, outlasts_it]}
`)
	site.Run("submit", "flow.yaml")
	site.AwaitText("started_1")
	site.AwaitText("started_2")

	runIP(t, "-n %s link set cable down", node)
	site.Write("cut", "")
	site.Await("the worker finds that it is cut off", func() bool {
		spools, _ := filepath.Glob(filepath.Join(site.Dir, "output", wire.SpoolFolder, "wf1_*"))
		return len(spools) > 0
	})
	if early := belaytest.JSON[[]wire.Result](site, "results", "list", "1"); len(early) > 0 {
		t.Errorf("results came through a cut cable: %+v", early)
	}
	runIP(t, "-n %s link set cable up", node)
	site.Write("mended", "")
	site.Run("watch", "1")

	if ledger := site.AwaitText("ledger"); ledger != "1\n2\n3" {
		t.Errorf("the jobs ran as %q", ledger)
	}
	if workers := belaytest.JSON[[]wire.Worker](site, "workers", "list"); len(workers) != 1 {
		t.Errorf("the worker was replaced: %+v", workers)
	}
	if left, _ := filepath.Glob(filepath.Join(site.Dir, "output", wire.SpoolFolder, "*")); len(left) > 0 {
		t.Errorf("%v was left after its results were delivered", left)
	}
}
