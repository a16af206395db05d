package about

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/spec"
)

// Schema is `belay schema`.
func Schema(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "schema", Short: "Print the JSON Schema of workflow files, for editors",
		Example: "  belay schema > belay.schema.json",
		RunE:    func(*cobra.Command, []string) error { return a.SaveJSON("-", spec.Schema(), "") },
	}
}
