package plan

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// A workflow's context is its folder, output folder, environment and submitter. It is stored at the
// first start, and only the workflow's own user can give it or replace it.

// Vet takes from a start what its caller may not give to the workflow, and returns warnings for the caller.
// Every route that starts a stored workflow calls it first.
func Vet(w *store.Workflow, caller auth.Principal, start *wire.Start) (warnings []string, err error) {
	if caller.User == w.User && caller.IsUser() {
		if changed := changedVariables(w, *start); changed != "" {
			warnings = append(warnings, fmt.Sprintf("workflow %d keeps the environment that it started with, in which %s; to replace it, add --here", w.ID, changed))
		}
		return warnings, nil
	}
	movesLogs := w.HasStarted() && !w.Active() && start.OutputDir != "" && outputDirOf(w, start.Launch) != w.Launch.OutputDir
	if start.ReplaceContext || movesLogs {
		return nil, engine.Refuse("workflow %d belongs to %s, who alone can change its folder, output folder or environment; start it without --here and --output-dir", w.ID, w.User)
	}
	if start.Defaults != nil {
		warnings = append(warnings, fmt.Sprintf("workflow %d belongs to %s, so your settings do not apply to it", w.ID, w.User))
	}
	start.Environment, start.Submitter, start.Defaults = nil, nil, nil
	if w.HasStarted() {
		start.OutputDir = ""
		return warnings, nil
	}
	if w.Launch.Dir != "" {
		start.Dir, start.RealDir = w.Launch.Dir, w.Launch.RealDir
	}
	if !w.IsGuest && cmp.Or(start.Executor, w.Settings.Executor) != workflow.ExecutorNone {
		start.Environment = loginEnvironment() // or its jobs would get the daemon's, which may well be the caller's
	}
	return append(warnings, fmt.Sprintf("workflow %d belongs to %s, so its jobs get none of your environment", w.ID, w.User)), nil
}

func loginEnvironment() []string {
	home, _ := os.UserHomeDir() // jobs can do without
	return []string{"PATH=/usr/local/bin:/usr/bin:/bin", "HOME=" + workflow.EncodeBytes(home), "USER=" + auth.OwnerName(), "LOGNAME=" + auth.OwnerName()}
}

// takesContext reports whether a start's folder and environment become the workflow's.
func takesContext(w *store.Workflow, start wire.Start) bool {
	return start.Dir != "" && (!w.HasStarted() || start.ReplaceContext) && !keepsContext(w)
}

// keepsContext is true while a workflow runs, unless it has lost its folder. It may then wait for triage, and never end.
func keepsContext(w *store.Workflow) bool {
	return w.Active() && (w.Launch.Submitter == nil || !w.Launch.Submitter.Folder.WasLost)
}

// settleContext puts the context that the workflow is to have in launch and w.
func settleContext(w *store.Workflow, start wire.Start, launch *workflow.Launch) error {
	old := w.Launch
	switch {
	case start.ReplaceContext && keepsContext(w):
		return engine.Refuse("workflow %d is running, and keeps its folder and environment; wait for its end, or leave out --here", w.ID)
	case start.ReplaceContext && start.Dir == "":
		return engine.Refuse("replace_context needs dir, the folder that jobs are to run in")
	case takesContext(w, start):
		if w.Published && w.Source == "" && old.RealDir == "" {
			launch.RealDir = "" // so that it stays store.Sourceless
		}
		if w.Environment = withoutCredentials(start.Environment); start.Environment != nil && len(w.Environment) == 0 {
			w.Environment = []string{"PWD=" + start.Dir} // jobs get this anyway, and workers take an empty list for none
		}
		return nil
	case w.Active() || start.Dir == "":
		launch.OutputDir = old.OutputDir
	case launch.OutputDir != "":
		launch.OutputDir = outputDirOf(w, *launch)
	}
	if launch.Dir, launch.RealDir, launch.Submitter = old.Dir, old.RealDir, old.Submitter; !w.Active() {
		launch.Submitter = old.Submitter.InAnyFolder()
	}
	return nil
}

// outputDirOf spells the output folder that a start names for a workflow which stays in its own folder.
func outputDirOf(w *store.Workflow, launch workflow.Launch) string {
	if filepath.IsAbs(launch.OutputDir) || !filepath.IsAbs(launch.Dir) || launch.Dir == w.Launch.Dir {
		return launch.OutputDir
	}
	return filepath.Join(launch.Dir, launch.OutputDir)
}

// sessionVariables begin the names of those that differ from one login or command to the next, and mean nothing to a job.
var sessionVariables = []string{
	"BELAY_", "TORC_", "SSH_", "XDG_SESSION", "DBUS_", "TERM", "TMUX", "STY", "WINDOW", "DISPLAY", "XAUTH", "KRB5CC", "GPG_", "VSCODE_",
	"SLURM", "PBS_", "PWD", "OLDPWD", "SHLVL", "COLUMNS", "LINES", "_",
}

// changedVariables says how a start's environment differs from the one that the workflow keeps, in the same folder.
// A user who has just loaded a module would else wonder why the jobs still fail.
func changedVariables(w *store.Workflow, start wire.Start) string {
	if takesContext(w, start) || w.Active() || start.Dir != w.Launch.Dir || start.Environment == nil || w.Environment == nil {
		return ""
	}
	changed := map[string]bool{}
	for _, both := range [][2][]string{{w.Environment, start.Environment}, {start.Environment, w.Environment}} {
		for _, pair := range both[0] {
			name, _, _ := strings.Cut(pair, "=")
			if !slices.Contains(both[1], pair) && !slices.ContainsFunc(sessionVariables, func(prefix string) bool { return strings.HasPrefix(name, prefix) }) {
				changed[name] = true
			}
		}
	}
	const shown = 3
	switch names := slices.Sorted(maps.Keys(changed)); {
	case len(names) == 0:
		return ""
	case len(names) == 1:
		return names[0] + " differs"
	case len(names) > shown:
		return fmt.Sprintf("%s and %d more differ", strings.Join(names[:shown], ", "), len(names)-shown)
	default:
		return strings.Join(names, ", ") + " differ"
	}
}

// settleDefaults puts a start's settings over those of earlier ones. A guest's cannot name what runs as the owner.
func settleDefaults(w *store.Workflow, given *workflow.Defaults) *workflow.Defaults {
	if given == nil {
		return w.Launch.Defaults
	}
	old := workflow.Or(w.Launch.Defaults, workflow.Defaults{})
	settled := &workflow.Defaults{Recovery: new(given.Recovery.Over(workflow.Or(old.Recovery, workflow.Recovery{})))}
	if !w.IsGuest {
		settled.Executor, settled.Profile = cmp.Or(given.Executor, old.Executor), cmp.Or(given.Profile, old.Profile)
		settled.OnSuccess, settled.OnError = cmp.Or(given.OnSuccess, old.OnSuccess), cmp.Or(given.OnError, old.OnError)
		settled.OnCancel, settled.HookTimeoutSecs = cmp.Or(given.OnCancel, old.OnCancel), cmp.Or(given.HookTimeoutSecs, old.HookTimeoutSecs)
	}
	return settled
}

// untrusted warns of those of a guest's settings that settleDefaults drops.
func untrusted(given *workflow.Defaults, user string) []string {
	if given == nil || *given == (workflow.Defaults{Recovery: given.Recovery}) {
		return nil
	}
	return []string{fmt.Sprintf("of your settings only the recovery policy applies, since %s is not trusted with the daemon's account", user)}
}

// Unmet says what of a start will not reach the jobs of the workflow that it has started.
// Workers say so too, but only when a job gets to them.
func (p *Planner) Unmet(w *store.Workflow, start wire.Start) (warnings []string) {
	if w.IsGuest {
		warnings = untrusted(start.Defaults, w.User)
	}
	name, s := w.Launch.Executor, w.Launch.Submitter
	switch plugin := p.Config().Executors[name].Plugin(name); {
	case s == nil || (plugin != config.LocalPlugin && plugin != config.SlurmPlugin):
		return warnings
	case plugin == config.SlurmPlugin: // the daemon hands sbatch only the limits and the group
		s = new(*s)
		s.Nice, s.CPUs = 19, nil
	}
	for _, unmet := range inherit.For(s, inherit.Daemon).Unmet {
		warnings = append(warnings, unmet+"; the daemon was started so, and once its workflows have ended `belay daemon stop` lets your next command start another")
	}
	return warnings
}

// ChildLaunch is the parent's launch, on the executor that the child or its job names, if any.
func ChildLaunch(parent *store.Workflow, named string) workflow.Launch {
	launch := parent.Launch
	if launch.Executor != workflow.ExecutorNone {
		launch.Executor = cmp.Or(named, launch.Executor)
	}
	return launch
}

// FollowParent readies a child to be taken up again. The parent may have been started anew, with other choices or another context.
func FollowParent(w, parent *store.Workflow, jobExecutor string) {
	if w.User == parent.User {
		own := workflow.Or(w.Launch.Recovery, workflow.Recovery{})
		w.Relaunch(ChildLaunch(parent, cmp.Or(jobExecutor, w.Settings.Executor)))
		w.Environment = parent.Environment
		w.Launch.Recovery = new(w.Launch.Recovery.Over(own))
	}
}
