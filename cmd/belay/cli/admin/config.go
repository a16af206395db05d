package admin

import (
	"encoding/json"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/document"
)

func configShowCommand(a *cli.App) *cobra.Command {
	return &cobra.Command{
		Use: "show", Short: "Print the settings that files and the environment add up to", Args: cobra.NoArgs,
		Example: "  belay config show\n  BELAY_RECOVERY__SWEEP_INTERVAL_SECS=1 belay -f json config show",
		RunE: func(*cobra.Command, []string) error {
			settings, err := a.Config()
			if err != nil {
				return err
			}
			text, err := json.Marshal(settings)
			if err != nil {
				return err
			}
			if text, err = document.JSONToYAML(text); err != nil {
				return err
			}
			return a.Print(settings, "%s", strings.TrimSpace(string(text)))
		},
	}
}
