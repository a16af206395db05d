package about

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/api"
)

// OpenAPI is `belay openapi`.
func OpenAPI(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "openapi", Short: "Print the OpenAPI document of the HTTP API",
		Example: "  belay openapi >openapi.json\n  belay openapi --spec-version 3.0",
	}
	version := cmd.Flags().String("spec-version", "3.1", "3.1, or 3.0 for older generators")
	cli.CompleteFlag(cmd, "spec-version", "3.1", "3.0")
	cmd.RunE = func(*cobra.Command, []string) error {
		document := api.Document()
		render := map[string]func() ([]byte, error){"3.1": document.MarshalJSON, "3.0": document.Downgrade}[*version]
		if render == nil {
			return cli.BadInput("--spec-version is %q; use 3.1 or 3.0", *version)
		}
		text, err := render()
		if err != nil {
			return err
		}
		return a.PrintJSON(json.RawMessage(text))
	}
	return cmd
}
