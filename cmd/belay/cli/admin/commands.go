// Package admin has the commands under "Operate the daemon" in the help. Start with commands.go.
package admin

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
)

// Daemon is `belay daemon`.
func Daemon(a *cli.App) *cobra.Command {
	return cli.Group("daemon", "Inspect and stop the daemon",
		daemonStatusCommand(a), daemonStopCommand(a), daemonReloadCommand(a), daemonTakeoverCommand(a))
}

// Service is `belay service`.
func Service(a *cli.App) *cobra.Command {
	return cli.Group("service", "Run the daemon under systemd", serviceInstallCommand(a), serviceUninstallCommand(a))
}

// Config is `belay config`.
func Config(a *cli.App) *cobra.Command {
	return cli.Group("config", "Inspect the configuration", configShowCommand(a))
}

// Users is `belay users`.
func Users(a *cli.App) *cobra.Command {
	return cli.Group("users", "Manage the password file of a shared daemon",
		usersAddCommand(a), usersRemoveCommand(a), usersListCommand(a))
}

// AccessGroups is `belay access-groups`.
func AccessGroups(a *cli.App) *cobra.Command {
	return cli.Group("access-groups", "Manage the groups that workflows are shared with",
		groupsCreateCommand(a), groupsListCommand(a), groupsGetCommand(a), groupsDeleteCommand(a), addUserCommand(a),
		removeUserCommand(a), listMembersCommand(a), addWorkflowCommand(a), removeWorkflowCommand(a))
}
