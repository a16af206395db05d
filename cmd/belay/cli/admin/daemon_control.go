package admin

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/server/lock"
)

func daemonReloadCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "reload", Short: "Read the configuration, users and plugins again", Example: "  belay daemon reload",
		Long: "Read the configuration, users and plugins again, as SIGHUP does. If anything\nis wrong with them, it says what, and the old ones stay in force.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := a.Connect(false); err != nil {
				return err
			}
			reloaded, err := a.API.ReloadDaemon(cmd.Context()) // the daemon bounds it
			if err != nil {
				return err
			}
			if len(reloaded.NeedsRestart) > 0 {
				return a.Print(reloaded, "Reloaded. The changes to %s wait for the next start; `belay daemon stop` leaves jobs running.", strings.Join(reloaded.NeedsRestart, " and "))
			}
			a.IsForDaemon = true
			if err := a.WarnOfDaemonSettings(cmd.Context()); err != nil { // it has read its own sources, and not this command's
				return err
			}
			return a.Print(reloaded, "Reloaded.")
		},
	}
}

func daemonTakeoverCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "takeover HOST", Short: "Move the daemon here from a host that is dead",
		Long: `Move the daemon here from a host that is dead. belay cannot see into another host, so
it takes your word. Jobs that ran there count as lost. If the host is alive after
all, they may run twice, and two daemons may damage the database.`,
		Example: "  belay daemon takeover login1",
		RunE: func(cmd *cobra.Command, args []string) error {
			home, err := a.OwnHome()
			if err != nil {
				return err
			}
			away, isAway := errors.AsType[*lock.ElsewhereError](lock.Elsewhere(home))
			if !isAway {
				return cli.BadInput("no other host has %s, so there is nothing to take over; `belay daemon status` starts a daemon here", home)
			}
			if away.Host != args[0] {
				return cli.BadInput("the daemon is on %s, not on %s", away.Host, args[0])
			}
			if err := errors.Join(lock.TakeOver(cmd.Context(), home, away.Host), a.Connect(true)); err != nil {
				return err
			}
			return showDaemon(cmd.Context(), a)
		},
	}
}
