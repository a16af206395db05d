package release

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/belay-hpc/belay/cmd/belay/e2e/belaytest"
	"github.com/belay-hpc/belay/sdk/wire"
)

// checkUpgrades runs the scripts, in which belay is the checkout's. They have three more verbs:
//
//	release        set $OLD to the release's binary, $NEW to the checkout's, and $OLD_PLUGINS to the release's plugins
//	install FILE   make $BELAY that binary
//	daemon-is FILE the daemon must run that binary; set $DAEMON to its pid
//
// Those in testdata/upgrade run twice: with each version at a path of its own, and with one file that is replaced.
func checkUpgrades(t *testing.T, old, now build) {
	scripts := func(name, dir string, install belaytest.Verb) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			belaytest.Scripts(t, dir, map[string]belaytest.Verb{
				"install": install, "daemon-is": daemonIs,
				"release": func(ts *testscript.TestScript, _ bool, _ []string) {
					ts.Setenv("OLD", old.belay)
					ts.Setenv("NEW", now.belay)
					ts.Setenv("OLD_PLUGINS", old.plugins)
				},
			})
		})
	}
	scripts("beside", "testdata/upgrade", installBeside)
	scripts("in place", "testdata/upgrade", installInPlace)
	scripts("old parts", "testdata/parts", installBeside)
}

func installBeside(ts *testscript.TestScript, _ bool, args []string) { ts.Setenv("BELAY", args[0]) }

// installInPlace renames a new file over the old, as a package manager does.
func installInPlace(ts *testscript.TestScript, _ bool, args []string) {
	path := filepath.Join(ts.MkAbs("bin"), "belay")
	ts.Check(ts.Exec("install", "-D", args[0], path+".new"))
	ts.Check(ts.Exec("mv", path+".new", path))
	ts.Setenv("BELAY", path)
}

func daemonIs(ts *testscript.TestScript, _ bool, args []string) {
	var daemon wire.Daemon
	ts.Check(ts.Exec(ts.Getenv("BELAY"), "-f", "json", "daemon", "status"))
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &daemon))
	ts.Setenv("DAEMON", strconv.Itoa(daemon.PID))
	ts.Check(ts.Exec("cmp", fmt.Sprintf("/proc/%d/exe", daemon.PID), args[0]))
}
