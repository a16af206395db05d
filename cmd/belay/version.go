package main

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/daemon/api"
	"github.com/belay-hpc/belay/sdk"
)

func init() { register("", versionCommand) }

func versionCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Example: "  belay version", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return a.print(map[string]string{"version": sdk.Version(), "api_version": api.Version}, "belay %s (API %s)", sdk.Version(), api.Version)
		},
	}
}
