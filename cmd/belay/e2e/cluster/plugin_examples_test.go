//go:build cluster

package cluster

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
)

func TestPluginExamples(t *testing.T) {
	t.Parallel()
	requireRig(t, "RIG_SLURM_CONF")
	root := belaytest.Root(t)
	// The tools run in the test's own environment, where their caches are.
	tool := func(ts *testscript.TestScript, argv ...string) string {
		var stderr strings.Builder
		cmd := exec.Command(argv[0], argv[1:]...)
		cmd.Dir, cmd.Stderr = root, &stderr
		out, err := cmd.Output()
		if err != nil {
			ts.Fatalf("%q: %v\n%s", argv, err, &stderr)
		}
		return strings.TrimSpace(string(out))
	}
	packages := exec.Command(filepath.Join(root, ".ci/apt-install"), "slurm-wlm-torque", "openssh-server", "openssh-client")
	if out, err := packages.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	belaytest.Scripts(t, "testdata/plugins", map[string]belaytest.Verb{
		// install NAME drops an example in, as its README says.
		"install": func(ts *testscript.TestScript, _ bool, args []string) {
			dir := ts.MkAbs("state/plugins")
			if args[0] == "python" {
				tool(ts, "env", "PYTHON="+tool(ts, ".ci/python/venv")+"/bin/python", "plugin-examples/python/install", dir)
			} else {
				tool(ts, "go", "build", "-ldflags=-s -w", "-o", filepath.Join(dir, "belay-executor-"+args[0]), "./plugin-examples/"+args[0])
			}
		},
		"sshd": startSSHD,
	})
}

// startSSHD serves $HOST1 and $HOST2 on loopback, for clients that use the file ssh_config. $HOST_DOWN refuses connections.
func startSSHD(ts *testscript.TestScript, _ bool, _ []string) {
	work := ts.MkAbs(".")
	// With this HOME, sessions read none of the real user's files, and end with the test.
	server := fmt.Sprintf("HostKey %[1]s/key\nAuthorizedKeysFile %[1]s/key.pub\nSetEnv HOME=%[1]s\n", work) +
		"PidFile none\nStrictModes no\nUsePAM no\nPasswordAuthentication no\nMaxStartups 100\n"
	for _, name := range []string{"HOST1", "HOST2", "HOST_DOWN"} {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		ts.Check(err)
		ts.Check(listener.Close())
		if ts.Setenv(name, listener.Addr().String()); name != "HOST_DOWN" {
			server += "ListenAddress " + listener.Addr().String() + "\n"
		}
	}
	ts.Check(ts.Exec("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "key"))
	ts.Check(os.WriteFile(ts.MkAbs("known_hosts"), []byte("* "+ts.ReadFile("key.pub")), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs("sshd_config"), []byte(server), 0o600))
	ts.Check(os.WriteFile(ts.MkAbs("ssh_config"), fmt.Appendf(nil,
		"IdentityFile %[1]s/key\nIdentitiesOnly yes\nUserKnownHostsFile %[1]s/known_hosts\nKexAlgorithms curve25519-sha256\n", work), 0o600))
	ts.Check(os.MkdirAll("/run/sshd", 0o755))
	sshd := exec.Command("/usr/sbin/sshd", "-D", "-f", ts.MkAbs("sshd_config"), "-E", ts.MkAbs("sshd.log"))
	ts.Check(sshd.Start())
	ts.Defer(func() { _, _ = sshd.Process.Kill(), sshd.Wait() })
	if !belaytest.Poll(func() bool {
		log, _ := os.ReadFile(ts.MkAbs("sshd.log"))
		return strings.Count(string(log), "Server listening") == 2
	}) {
		ts.Fatalf("sshd did not start: %s", ts.ReadFile("sshd.log"))
	}
}
