package main

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/plugins/docker"
	"github.com/belay-hpc/belay/plugins/local"
	"github.com/belay-hpc/belay/plugins/slurm"
	"github.com/belay-hpc/belay/sdk"
)

func init() { register("", pluginCommand) }

// builtInPlugins are served by this binary, through the same SDK as anyone else's.
var builtInPlugins = map[string]sdk.Factory{
	"docker": docker.New,
	"local":  local.New,
	"slurm":  slurm.New,
}

func pluginCommand(*app) *cobra.Command {
	return &cobra.Command{
		Use: "plugin NAME", Short: "Serve a built-in executor to the daemon", Hidden: true, Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			factory, builtIn := builtInPlugins[args[0]]
			if !builtIn {
				return badInput("%q is not a built-in plugin; did you mean `belay plugins`?", args[0])
			}
			sdk.Serve(factory)
			return nil
		},
	}
}
