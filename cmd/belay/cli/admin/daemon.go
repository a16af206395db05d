package admin

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
)

func daemonStatusCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "status", Aliases: []string{"start"}, Short: "Show the daemon's pid and address, starting it if need be",
		Long:    "Show the daemon's pid and address, and start it if it is not running.\nIf you start it with `daemon start`, that command's workflow settings, such as\nhooks, become the defaults for every workflow.",
		Example: "  belay -f json daemon status\n  belay daemon start --config site.yaml",
	}
	return a.Calling(cmd, func(ctx context.Context, _ []string) error {
		a.IsForDaemon = cmd.CalledAs() == "start"
		if err := a.WarnOfDaemonSettings(ctx); err != nil {
			return err
		}
		err := showDaemon(ctx, a)
		if err == nil && a.IsForDaemon {
			a.KeepSettings()
		}
		return err
	})
}

func showDaemon(ctx context.Context, a *cli.App) error {
	d, err := a.API.GetDaemon(ctx)
	if err != nil {
		return err
	}
	return a.PrintFields(d,
		[2]string{"PID", strconv.Itoa(d.PID)}, [2]string{"Host", d.Hostname}, [2]string{"URL", d.URL}, [2]string{"Shared URL", d.SharedURL},
		[2]string{"Home", d.Home}, [2]string{"Version", d.Version}, [2]string{"Started", cli.LocalTime(d.StartTime)},
	)
}

type stopped struct {
	WasRunning bool `json:"was_running"`
	PID        int  `json:"pid,omitempty"`
}

func daemonStopCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "stop", Short: "Stop the daemon; running jobs go on", Example: "  belay daemon stop",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.Connect(false); err != nil {
				return err
			}
			ctx, cancel := context.WithTimeout(cmd.Context(), time.Minute)
			defer cancel()
			if err := forgetSettings(ctx, a); err != nil {
				return err
			}
			d, err := a.API.StopDaemon(ctx)
			if errors.Is(err, cli.ErrNoDaemon) {
				return a.Print(stopped{}, "No daemon is running.")
			}
			if err != nil {
				return err
			}
			if err := awaitExit(ctx, d); err != nil {
				return err
			}
			return a.Print(stopped{true, d.PID}, "Stopped the daemon (pid %d).", d.PID)
		},
	}
}

// forgetSettings drops those of `daemon start`, if the daemon that is to stop is that of the state folder.
func forgetSettings(ctx context.Context, a *cli.App) error {
	home, err := config.FindHome()
	if a.IsRemote() {
		hostname, _ := os.Hostname() // then it is not this host's
		if d, callErr := a.API.GetDaemon(ctx); err != nil || callErr != nil || d.Home != string(home) || d.Hostname != hostname {
			return nil //nolint:nilerr // the stop says what is wrong
		}
	}
	if err != nil {
		return err
	}
	return home.ForgetSources()
}

func awaitExit(ctx context.Context, d *wire.Daemon) error {
	if hostname, _ := os.Hostname(); hostname != d.Hostname { // its pid means nothing here
		return nil
	}
	for process, found := proc.Find(d.PID); found && process.Alive(); {
		select {
		case <-ctx.Done():
			return fmt.Errorf("the daemon (pid %d) is still stopping", d.PID)
		case <-time.After(5 * time.Millisecond):
		}
	}
	return nil
}
