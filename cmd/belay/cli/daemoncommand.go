package cli

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/spawn"
)

// daemonCommand is the `belay serve` that this command starts. isTakenUp says that it has the settings of an earlier `daemon start`.
func (a *App) daemonCommand(binary string, home config.Home) (daemon *exec.Cmd, isTakenUp bool, err error) {
	daemon = exec.Command(binary, "serve", "--exit-when-idle")
	// A job that starts a daemon must not be taken for its owner, and have it killed when it ends.
	env := slices.DeleteFunc(os.Environ(), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains([]string{"BELAY_ALLOCATION", "BELAY_HOME", spawn.MarkerVariable, spawn.StarterVariable}, name)
	})
	var kept []string
	if !a.IsForDaemon {
		if kept, err = home.KeptSources(); err != nil {
			return nil, false, err
		}
		env = slices.DeleteFunc(env, func(pair string) bool { return config.SetsForWorkflows(pair) || kept != nil && config.IsSource(pair) })
		env = append(env, spawn.StarterPair(env))
	}
	if daemon.Env = slices.Concat(env, kept, []string{"BELAY_HOME=" + string(home)}); kept != nil {
		return daemon, true, nil
	}
	if !a.IsForDaemon {
		daemon.Args = append(daemon.Args, "--on-demand")
	}
	path, err := a.configFile()
	if path != "" {
		daemon.Args = append(daemon.Args, "--config", path)
	}
	return daemon, false, err
}

// configFile is the file that this command names, as a daemon can find it, or "".
func (a *App) configFile() (path string, err error) {
	if path = cmp.Or(a.ConfigPath, os.Getenv("BELAY_CONFIG")); path == "" {
		return "", nil
	}
	if strings.HasPrefix(path, "/dev/fd/") { // the daemon gets none of this command's files
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return "", BadInput("the daemon reads its configuration again and again, so --config must name a file and not a pipe")
		}
	}
	return filepath.Abs(path)
}

// KeepSettings has the daemons that later commands start take up this command's settings. One that runs can do without that.
func (a *App) KeepSettings() {
	if a.IsRemote() {
		return
	}
	home, homeErr := config.FindHome()
	path, err := a.configFile()
	if err = cmp.Or(homeErr, err); err == nil {
		err = home.KeepSources(path)
	}
	if err != nil {
		a.PrintWarnings([]string{"the next daemon will not have these settings: " + err.Error()})
	}
}
