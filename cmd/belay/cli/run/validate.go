package run

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
)

// Validate is `belay validate`.
func Validate(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "validate FILE", Short: "Check a workflow file, with no daemon", Example: "  belay validate examples/diamond.yaml",
		RunE: func(_ *cobra.Command, args []string) error { return submission.Validate(a, args[0]) },
	}
}
