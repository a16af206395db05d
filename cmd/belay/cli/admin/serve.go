package admin

import (
	"errors"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/builtin"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon"
	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/server/lock"
	"github.com/belay-hpc/belay/daemon/server/systemd"
	"github.com/belay-hpc/belay/sdk/proc"
)

// blockedThreads wait for the database's five connections, for plugins, and for a few files.
const blockedThreads = 11

// Serve is `belay serve`.
func Serve(a *cli.App) *cobra.Command {
	options := daemon.Options{BuiltIn: builtin.Names(), Clock: time.Now, LogLevel: new(slog.LevelVar)}
	var isOnDemand bool
	var applyFlags func(*config.Config) error
	load := func() (config.Config, config.Startup, error) {
		settings, startup, err := config.LoadForDaemon(a.ConfigPath, isOnDemand)
		if err != nil {
			return settings, startup, cli.AsBadInput(err)
		}
		err = applyFlags(&settings)
		return settings, startup, err
	}
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the daemon in the foreground",
		Long:    "Run the daemon in the foreground. You seldom need to: any command starts one in the background.\nSIGTERM stops it and leaves jobs running. SIGHUP does what `belay daemon reload` does.",
		Example: "  belay serve --config site.yaml\n  belay serve --htpasswd-file /srv/belay/users --listen :8443",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			inherit.SealFiles()
			hangups := make(chan os.Signal, 1)
			signal.Notify(hangups, syscall.SIGHUP)
			options.Hangups = hangups
			if options.Systemd, err = systemd.Detect(); err != nil {
				return err
			}
			var startup config.Startup
			if options.Config, startup, err = load(); err != nil {
				return err
			}
			if options.Home, err = config.FindHome(); err != nil {
				return err
			}
			if options.Binary, err = os.Executable(); err != nil {
				return err
			}
			log := a.Err
			if options.Systemd.HasJournal && !a.IsJSON() {
				log = systemd.Journal{Writer: log}
			}
			options.LogLevel.Set(options.Config.Daemon.Level())
			options.Log = a.NewLogger(log, options.LogLevel)
			if !lock.IsServed(cmd.Context(), options.Home) { // else this one will give way to that daemon
				recordStartup(options, startup)
			}
			options.LoadConfig = func() (config.Config, error) {
				settings, startup, err := load()
				if err == nil {
					recordStartup(options, startup)
				}
				return settings, err
			}
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTERM, syscall.SIGINT)
			defer stop()
			proc.ReserveThreads(blockedThreads)
			return daemon.Run(ctx, options)
		},
	}
	cmd.Flags().BoolVar(&options.ExitWhenIdle, "exit-when-idle", false, "exit after daemon.idle_exit_secs with nothing to do")
	cmd.Flags().BoolVar(&isOnDemand, "on-demand", false, "a command needed a daemon, and its settings for workflows are not meant for those of other commands")
	cmd.Flags().Lookup("on-demand").Hidden = true
	applyFlags = sharingFlags(cmd)
	return cmd
}

// recordStartup tells later commands where the daemon's settings came from. The daemon can do without.
func recordStartup(options daemon.Options, startup config.Startup) {
	if err := errors.Join(options.Home.Prepare(), options.Home.WriteStartup(startup)); err != nil {
		options.Log.Debug("the sources of the settings are not recorded", "error", err)
	}
}
