package cluster

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/builtin"
	"github.com/belay-hpc/belay/sdk"
)

// Plugin is `belay plugin`.
func Plugin() *cobra.Command {
	return &cobra.Command{
		Use: "plugin NAME", Short: "Serve a built-in executor to the daemon", Hidden: true,
		RunE: func(_ *cobra.Command, args []string) error {
			factory, builtIn := builtin.Plugins()[args[0]]
			if !builtIn {
				return cli.BadInput("%q is not a built-in plugin; did you mean `belay plugins`?", args[0])
			}
			sdk.Serve(factory)
			return nil
		},
	}
}
