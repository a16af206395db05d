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

// A daemon has the settings that it started with. Those that a later command is given by --config and BELAY_*
// go with the workflow that it starts, where they can, and are warned of where they cannot.

// WorkflowDefaults gives this command's settings for a workflow that it starts, or nil, and warns of the others.
func (a *App) WorkflowDefaults(ctx context.Context) (*workflow.Defaults, error) {
	settings, keys, isOwner, err := a.differingSettings(ctx)
	defaults, rest := settings.ForWorkflow(keys)
	a.warnOfSettings(rest, isOwner)
	return defaults, err
}

// WarnOfSettings names the settings of this command that have no effect, because the daemon has others.
func (a *App) WarnOfSettings(ctx context.Context) error {
	_, keys, isOwner, err := a.differingSettings(ctx)
	a.warnOfSettings(keys, isOwner)
	return err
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

// differingSettings gives the keys that this command was given and the daemon does not share. Only its owner can tell, and others get all.
func (a *App) differingSettings(ctx context.Context) (settings config.Config, keys []string, isOwner bool, err error) {
	if a.ConfigPath == "" && !slices.ContainsFunc(os.Environ(), maySet) {
		return settings, nil, false, nil
	}
	settings, given, err := config.LoadGiven(a.ConfigPath)
	if err != nil {
		return settings, nil, false, AsBadInput(err)
	}
	if len(given) == 0 {
		return settings, nil, false, nil
	}
	inForce, err := a.API.GetConfiguration(ctx)
	switch code := client.StatusCode(err); {
	case code == http.StatusForbidden:
		return settings, given, false, nil
	case code == http.StatusNotFound: // it is of an earlier release
		return settings, nil, true, nil
	case err != nil:
		return settings, nil, false, err
	}
	differences, err := settings.Compare(inForce.Settings)
	return settings, differences.Among(given).Keys(), true, err
}

// maySet spares a command with no setting of its own the reading of the configuration.
func maySet(pair string) bool {
	return strings.HasPrefix(pair, "BELAY_") && !strings.HasPrefix(pair, "BELAY_HOME=")
}
