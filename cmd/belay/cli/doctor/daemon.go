package doctor

import (
	"fmt"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

// Daemon checks one that answers.
func Daemon(d *wire.Daemon) Finding {
	if d.Version != sdk.Version() {
		return warning("daemon", fmt.Sprintf("it is release %s, and this command %s", d.Version, sdk.Version()), "run `belay daemon stop`; jobs run on, and the next command starts it again")
	}
	return ok("daemon", "pid %d on %s", d.PID, d.Hostname)
}

// Plugin checks an executor's plugin and scheduler. A built-in one that nobody has asked for may be absent.
func Plugin(p wire.Plugin, state wire.Executor, settings config.Config, asked string) Finding {
	name := "executor " + p.Name
	_, isConfigured := settings.Executors[p.Name]
	fix := fmt.Sprintf("mend its file, or its options under executors.%s; `belay plugins check %[1]s` tests it", p.Name)
	switch {
	case p.Health == wire.PluginOK && state.State == wire.ExecutorPaused:
		return warning(name, "it is paused: "+state.Reason, fmt.Sprintf("mend that, then run `belay executors resume %s`", p.Name))
	case p.Health == wire.PluginOK:
		return ok(name, "its plugin runs, and its scheduler answers")
	case p.BuiltIn && !isConfigured && p.Name != settings.DefaultExecutor && p.Name != asked:
		return Finding{name, Skipped, p.Error, fmt.Sprintf("none is needed unless you use it; then see `belay doctor --executor %s`", p.Name)}
	case p.Health == wire.PluginUnavailable:
		fix = "see that the scheduler's own commands work on this host; the daemon has the environment that it was started in, until `belay daemon stop`"
	}
	return Finding{name, Failed, p.Error, fix}
}
