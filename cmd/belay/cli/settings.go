package cli

import (
	"context"
	"net/http"
	"os"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// A daemon has the settings that it started with. Those that a later command has from --config, BELAY_* or a file that
// has changed go with the workflow that it starts, where they can, and are warned of where they cannot.

// WorkflowDefaults gives this command's settings for a workflow that it starts, or nil, and warns of the others.
// They also take the place of those that the daemon has from a command that happened to start it.
func (a *App) WorkflowDefaults(ctx context.Context) (*workflow.Defaults, error) {
	d, err := a.differingSettings(ctx)
	defaults, rest := d.settings.ForWorkflow(slices.Concat(d.keys, d.borrowed))
	a.warnOfSettings(rest, d.isOwner)
	return defaults, err
}

// WarnOfSettings names the settings of this command that have no effect, because the daemon has others.
func (a *App) WarnOfSettings(ctx context.Context) error {
	d, err := a.differingSettings(ctx)
	a.warnOfSettings(d.keys, d.isOwner)
	return err
}

// WarnOfUnstored is WarnOfSettings for a command that has stored a workflow and not started it.
func (a *App) WarnOfUnstored(ctx context.Context) {
	d, err := a.differingSettings(ctx)
	if err != nil { // the workflow is there, so the command has not failed
		a.PrintWarnings([]string{err.Error()})
	}
	_, rest := d.settings.ForWorkflow(d.keys)
	a.warnOfSettings(rest, d.isOwner)
	notForAll := slices.Concat(d.keys, a.DaemonStartup().Borrowed)
	unstored := slices.DeleteFunc(d.settings.OfWorkflows(d.given), func(key string) bool { return !slices.Contains(notForAll, key) })
	if len(unstored) > 0 {
		a.PrintWarnings([]string{strings.Join(unstored, ", ") + ": these settings are not stored with the workflow; give them also to the command that starts it"})
	}
}

func (a *App) warnOfSettings(keys []string, isOwner bool) {
	list := strings.Join(keys, ", ")
	switch {
	case len(keys) == 0:
	case isOwner && !a.IsRemote():
		a.PrintWarnings([]string{"the running daemon keeps its own settings of " + list + "; " + a.RestartAdvice()})
	case isOwner || a.ConfigPath != "": // otherwise they are meant for the user's own daemon, and cannot be compared
		a.PrintWarnings([]string{"the daemon that --url or TORC_API_URL names keeps its own settings of " + list + "; its owner can change them there, with `belay daemon reload`"})
	}
}

// RestartAdvice says how this command's settings become the daemon's.
func (a *App) RestartAdvice() string {
	start := "belay daemon start"
	if a.ConfigPath != "" {
		start += " --config " + batch.Quote(a.ConfigPath)
	}
	return "`belay daemon stop && " + start + "` puts yours in force, and running jobs go on"
}

// differing is how this command's settings stand to the daemon's.
type differing struct {
	settings config.Config
	// given are the keys of --config and BELAY_*. keys are those of them, and of changed files, that the daemon does not share.
	given, keys []string
	// borrowed are other keys that it does not share, because another command's settings came with it.
	borrowed []string
	// isOwner is false for one who may not see the daemon's settings. Then all given keys count as differing.
	isOwner bool
}

func (a *App) differingSettings(ctx context.Context) (d differing, err error) {
	hasOwn := a.ConfigPath != "" || slices.ContainsFunc(os.Environ(), maySet)
	startup := a.DaemonStartup()
	changed, err := startup.Changed()
	if err == nil && (hasOwn || len(changed)+len(startup.Borrowed) > 0) {
		d.settings, d.given, err = config.LoadGiven(a.ConfigPath)
	}
	if err != nil && !hasOwn { // the daemon has no need of the files
		a.PrintWarnings([]string{"your configuration has no effect until this is mended: " + err.Error()})
		return differing{}, nil
	}
	if err != nil {
		return differing{}, AsBadInput(err)
	}
	if len(d.given)+len(changed)+len(startup.Borrowed) == 0 {
		return d, nil
	}
	inForce, err := a.API.GetConfiguration(ctx)
	switch code := client.StatusCode(err); {
	case code == http.StatusForbidden:
		d.keys = d.given
		return d, nil
	case code == http.StatusNotFound: // it is of an earlier release
		return differing{}, nil
	case err != nil:
		return differing{}, err
	}
	differences, err := d.settings.Compare(inForce.Settings)
	// That call may have started a daemon, which has its own record.
	d.keys, d.borrowed, d.isOwner = differences.Among(slices.Concat(d.given, changed)).Keys(), differences.Among(a.DaemonStartup().Borrowed).Keys(), true
	return d, err
}

// DaemonStartup is known only of the user's own daemon.
func (a *App) DaemonStartup() config.Startup {
	home, err := config.FindHome()
	if err != nil || a.IsRemote() {
		return config.Startup{}
	}
	return home.ReadStartup()
}

// maySet spares a command with no setting of its own the reading of the configuration.
func maySet(pair string) bool {
	return strings.HasPrefix(pair, "BELAY_") && !strings.HasPrefix(pair, "BELAY_HOME=")
}
