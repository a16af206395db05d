package diagnose

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/doctor"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/cmd/belay/cli/unitfile"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// examination is one run of doctor.
type examination struct {
	*cli.App
	trial    trialFlags
	findings []doctor.Finding
}

// Doctor is `belay doctor`.
func Doctor(a *cli.App) *cobra.Command {
	e := &examination{App: a}
	cmd := &cobra.Command{
		Use: "doctor", Short: "Check this machine, the configuration and the executors",
		Long: `Check the state folder and its file system, limits, the configuration, the database, and
each plugin and its scheduler. Each finding comes with its fix. Exits 1 if a check fails.

With --executor it also runs one small job there, in a new folder below the current one,
to prove that a compute node can reach the daemon.`,
		Example: "  belay doctor\n  belay doctor --executor slurm --account physics\n  belay doctor --executor docker --image busybox",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if e.trial.Executor == workflow.ExecutorNone || e.trial.patience <= 0 {
				return cli.BadInput("--executor must name one that starts workers, and --timeout must be above 0")
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGINT, syscall.SIGTERM)
			defer stop()
			e.examine(ctx)
			if a.IsJSON() {
				if err := a.Print(e.findings, ""); err != nil {
					return err
				}
			}
			if slices.ContainsFunc(e.findings, func(f doctor.Finding) bool { return f.Status == doctor.Failed }) {
				return cli.ExitFailure
			}
			return nil
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&e.trial.Executor, "executor", "", "send a test allocation to this executor")
	flags.StringVar(&e.trial.Account, "account", "", "the scheduler account to charge for it")
	flags.StringVar(&e.trial.image, "image", "", "the image for it, if the executor runs images")
	flags.DurationVar(&e.trial.patience, "timeout", 10*time.Minute, "how long to wait for it, the queue included")
	return cmd
}

// report shows findings as they come, and says whether none has failed.
func (e *examination) report(findings ...doctor.Finding) (passed bool) {
	passed = true
	for _, f := range findings {
		e.findings, passed = append(e.findings, f), passed && f.Status != doctor.Failed
		if e.IsJSON() {
			continue
		}
		fmt.Fprintf(e.Out, "%-8s %s: %s\n", f.Status, term.Line(f.Check), term.Line(strings.Join(strings.Fields(f.Detail), " ")))
		if f.Fix != "" {
			fmt.Fprintf(e.Out, "%-8s fix: %s\n", "", term.Line(f.Fix))
		}
	}
	return passed
}

func (e *examination) examine(ctx context.Context) {
	settings, err := e.Config()
	isSound := e.report(doctor.Outcome("configuration", "it is valid", err, "mend that key; docs/configuration.md lists them all"))
	if !isSound {
		settings = config.Default()
	}
	if !e.IsRemote() {
		home, err := e.OwnHome()
		if err != nil {
			e.report(doctor.Outcome("state folder", "", err, "set BELAY_HOME to a folder of your own"))
			return
		}
		e.report(doctor.StateFolder(home, settings.Database)...)
		e.report(doctor.Limits()...)
		e.report(doctor.Logout("/", auth.OwnerName(), hasUserService()))
	}
	if isSound && e.examineDaemon(ctx, settings) && e.trial.Executor != "" {
		e.report(e.tryExecutor(ctx))
	}
}

// examineDaemon reports whether the daemon could run a job.
func (e *examination) examineDaemon(ctx context.Context, settings config.Config) bool {
	ctx, cancel := context.WithTimeout(ctx, cli.CallTimeout)
	defer cancel()
	failed := func(check string, err error, fix string) bool {
		return err != nil && !e.report(doctor.Outcome(check, "", err, fix))
	}
	const daemonFix = "do as that says; `belay serve` runs the daemon in the foreground, with its log"
	if failed("daemon", e.Connect(true), daemonFix) {
		return false
	}
	d, err := e.API.GetDaemon(ctx)
	if failed("daemon", err, daemonFix) {
		return false
	}
	e.report(doctor.Daemon(d))
	if _, err := e.API.CheckDatabase(ctx); failed("database", err, "run `belay daemon stop`, then `belay restore FILE`") {
		return false
	}
	_, err = e.API.GetReadiness(ctx)
	isReady := e.report(doctor.Outcome("database", "it is sound, and takes writes", err, "make room in "+d.Home+"; work resumes by itself"))
	plugins, err := e.API.ListPlugins(ctx)
	if failed("plugins", err, daemonFix) {
		return false
	}
	executors, err := e.API.ListExecutors(ctx)
	if failed("executors", err, daemonFix) {
		return false
	}
	states := map[string]wire.Executor{}
	for _, executor := range executors.Items {
		states[executor.Name] = executor
	}
	if _, exists := states[settings.DefaultExecutor]; !exists && settings.DefaultExecutor != workflow.ExecutorNone {
		failed("default executor", fmt.Errorf("there is no executor %q", settings.DefaultExecutor), "set default_executor to one of `belay executors list`")
	}
	for _, p := range plugins.Items {
		if !e.report(doctor.Plugin(p, states[p.Name], settings, e.trial.Executor)) && p.Name == e.trial.Executor {
			isReady = false
		}
	}
	return isReady
}

func hasUserService() bool {
	dir, err := unitfile.UserDir()
	if err == nil {
		_, err = os.Stat(filepath.Join(dir, "belay.service"))
	}
	return err == nil
}
