package admin

import (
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
	"github.com/belay-hpc/belay/daemon/server/systemd"
	"github.com/belay-hpc/belay/sdk/proc"
)

// blockedThreads wait for the database's five connections, for plugins, and for a few files.
const blockedThreads = 11

// Serve is `belay serve`.
func Serve(a *cli.App) *cobra.Command {
	options := daemon.Options{BuiltIn: builtin.Names(), Clock: time.Now, LogLevel: new(slog.LevelVar)}
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the daemon in the foreground", Args: cobra.NoArgs,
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
			if options.Config, err = options.LoadConfig(); err != nil {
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
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTERM, syscall.SIGINT)
			defer stop()
			proc.ReserveThreads(blockedThreads)
			return daemon.Run(ctx, options)
		},
	}
	cmd.Flags().BoolVar(&options.ExitWhenIdle, "exit-when-idle", false, "exit after daemon.idle_exit_secs with nothing to do")
	applyFlags := sharingFlags(cmd)
	options.LoadConfig = func() (config.Config, error) {
		settings, err := a.Config()
		if err == nil {
			err = applyFlags(&settings)
		}
		return settings, err
	}
	return cmd
}
