// Package about has the commands that describe belay itself, which come last in the help. Start with version.go.
package about

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/api"
	"github.com/belay-hpc/belay/sdk"
)

// Version is `belay version`.
func Version(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Example: "  belay version",
		RunE: func(*cobra.Command, []string) error {
			return a.Print(map[string]string{"version": sdk.Version(), "api_version": api.Version}, "belay %s (API %s)", sdk.Version(), api.Version)
		},
	}
}
