package diagnose

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/mcp"
	"github.com/belay-hpc/belay/sdk/wire"
)

// MCP is `belay mcp`.
func MCP(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "mcp", Short: "Serve belay's tools to an AI agent, over MCP on stdin and stdout",
		Example: "  belay mcp\n  belay mcp --read-only\n  belay mcp --triage 1",
	}
	options := mcp.Options{Defaults: a.WorkflowDefaults}
	flags := cmd.Flags()
	flags.BoolVar(&options.ReadOnly, "read-only", false, "offer no tool that writes")
	flags.StringVar(&options.Agent, "agent-name", "", "the name stored with decisions (default the one that the client gives)")
	triage := flags.String("triage", "", "offer only the triage tools, and only for the `workflow` with this id, name or file")
	a.CompleteWorkflowFlag(cmd, "triage")
	urlFile := flags.String("url-file", "", "a file that holds the value of --url, which may have a password in it")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *urlFile != "" {
			address, err := os.ReadFile(*urlFile)
			if a.URL = strings.TrimSpace(string(address)); err != nil || a.URL == "" {
				return cli.BadInput("--url-file: %w", cmp.Or(err, errors.New("the file is empty")))
			}
		}
		if err := a.Connect(true); err != nil {
			return err
		}
		if options.API, options.TriageOnly = a.API, flags.Changed("triage"); options.TriageOnly {
			target, err := a.FindWorkflow(cmd.Context(), []string{*triage})
			if err != nil {
				return err
			}
			a.API.Header.Set(wire.ScopeHeader, strconv.FormatInt(target.ID, 10))
		}
		return mcp.Serve(cmd.Context(), a.In, a.Out, options)
	}
	return cmd
}
