package cli

import (
	"context"
	"fmt"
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

// WorkflowDefaults gives this command's settings for a workflow that it creates or starts, or nil, and warns of the others.
// It gives even those that the daemon shares, since the next daemon may not.
func (a *App) WorkflowDefaults(ctx context.Context) (*workflow.Defaults, error) {
	d, err := a.differingSettings(ctx, client.GetConfigurationParams{})
	_, rest := config.OfWorkflows(d.keys)
	a.warnOfSettings(rest, d.isOwner)
	return d.settings.ForWorkflow(slices.Concat(d.given, d.keys)), err
}

// WarnOfSettings names the settings of this command that have no effect, because a workflow or the daemon has others.
func (a *App) WarnOfSettings(ctx context.Context, workflowID int64) error {
	d, err := a.differingSettings(ctx, client.GetConfigurationParams{WorkflowID: &workflowID})
	theirs, rest := config.OfWorkflows(d.keys)
	if a.warnOfSettings(rest, d.isOwner); len(theirs) > 0 && d.isOwner {
		a.PrintWarnings([]string{fmt.Sprintf("workflow %d keeps its own settings of %s: yours reach only the workflows that were created or started with them",
			workflowID, strings.Join(theirs, ", "))})
	}
	return err
}

// WarnOfDaemonSettings is WarnOfSettings for a command that is about no workflow.
func (a *App) WarnOfDaemonSettings(ctx context.Context) error {
	d, err := a.differingSettings(ctx, client.GetConfigurationParams{})
	if !a.IsForDaemon {
		_, d.keys = config.OfWorkflows(d.keys)
	}
	a.warnOfSettings(d.keys, d.isOwner)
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

// differing is how this command's settings stand to the daemon's.
type differing struct {
	settings config.Config
	// given are the keys of --config and BELAY_*. keys are those of them, and of changed files, that the daemon does not share.
	given, keys []string
	// isOwner is false for one who may not see the daemon's settings. Then all given keys count as differing.
	isOwner bool
}

func (a *App) differingSettings(ctx context.Context, scope client.GetConfigurationParams) (d differing, err error) {
	hasOwn := a.ConfigPath != "" || slices.ContainsFunc(os.Environ(), maySet)
	changed, err := a.DaemonStartup().Changed()
	if err == nil && (hasOwn || len(changed) > 0) {
		d.settings, d.given, err = config.LoadGiven(a.ConfigPath)
	}
	if err != nil && !hasOwn { // the daemon has no need of the files
		a.PrintWarnings([]string{"your configuration has no effect until this is mended: " + err.Error()})
		return differing{}, nil
	}
	if err != nil {
		return differing{}, AsBadInput(err)
	}
	if len(d.given)+len(changed) == 0 {
		return d, nil
	}
	inForce, err := a.API.GetConfiguration(ctx, scope)
	switch code := client.StatusCode(err); {
	case code == http.StatusForbidden:
		d.keys = d.given
		return d, nil
	case code == http.StatusNotFound: // it is of an earlier release, or the workflow is not there
		return differing{}, nil
	case err != nil:
		return differing{}, err
	}
	differences, err := d.settings.Compare(inForce.Settings)
	d.keys, d.isOwner = differences.Among(slices.Concat(d.given, changed)).Keys(), true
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
