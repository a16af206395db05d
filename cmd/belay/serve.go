package main

import (
	"io"
	"log/slog"
	"maps"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon"
)

func init() { register("", serveCommand) }

func serveCommand(a *app) *cobra.Command {
	options := daemon.Options{BuiltIn: slices.Sorted(maps.Keys(builtInPlugins)), Clock: time.Now}
	var applyFlags func(*config.Config) error
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the daemon in the foreground", Args: cobra.NoArgs,
		Long:    "Run the daemon in the foreground. You seldom need to: any command starts one in the background.",
		Example: "  belay serve --config site.yaml\n  belay serve --htpasswd-file /srv/belay/users --listen :8443",
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if options.Config, err = a.config(); err != nil {
				return err
			}
			if err := applyFlags(&options.Config); err != nil {
				return err
			}
			if options.Home, err = config.FindHome(); err != nil {
				return err
			}
			if options.Binary, err = os.Executable(); err != nil {
				return err
			}
			options.Log = newLogger(os.Stderr, options.Config.Daemon.LogLevel, a.isJSON())
			ctx, stop := signal.NotifyContext(cmd.Context(), syscall.SIGTERM, syscall.SIGINT)
			defer stop()
			return daemon.Run(ctx, options)
		},
	}
	cmd.Flags().BoolVar(&options.ExitWhenIdle, "exit-when-idle", false, "exit after daemon.idle_exit_secs with nothing to do")
	applyFlags = sharingFlags(cmd)
	return cmd
}

func newLogger(out io.Writer, level string, asJSON bool) *slog.Logger {
	var threshold slog.Level
	_ = threshold.UnmarshalText([]byte(level)) // an unknown level is info
	if asJSON {
		return slog.New(slog.NewJSONHandler(out, &slog.HandlerOptions{Level: threshold}))
	}
	return slog.New(slog.NewTextHandler(out, &slog.HandlerOptions{Level: threshold}))
}
