package cluster

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/worker/job"
)

// Settle is `belay settle`, which the keepers of Slurm steps and host scripts run after a command.
func Settle(a *cli.App) *cobra.Command {
	var code int
	var notePath string
	var keepServers bool
	cmd := &cobra.Command{
		Use: "settle", Short: "Wait for what a command of this process group has piped into", Hidden: true, Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			code, err := job.Settle(cmd.Context(), code, keepServers, notePath, a.Err)
			if err == nil && code != 0 {
				return cli.ExitCode(code)
			}
			return err
		},
	}
	cmd.Flags().IntVar(&code, "code", 0, "the command's exit code, with which to exit")
	cmd.Flags().StringVar(&notePath, "note", "", "the file in which to say what was stopped (default stderr)")
	cmd.Flags().BoolVar(&keepServers, "keep-servers", false, "stop nothing")
	return cmd
}
