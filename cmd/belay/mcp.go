package main

import (
	"cmp"
	"errors"
	"os"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/mcp"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() { register("", mcpCommand) }

func mcpCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "mcp", Short: "Serve belay's tools to an AI agent, over MCP on stdin and stdout", Args: cobra.NoArgs,
		Example: "  belay mcp\n  belay mcp --read-only\n  belay mcp --triage 1",
	}
	var options mcp.Options
	flags := cmd.Flags()
	flags.BoolVar(&options.ReadOnly, "read-only", false, "offer no tool that writes")
	flags.StringVar(&options.Agent, "agent-name", "", "the name stored with decisions (default the one that the client gives)")
	triage := flags.String("triage", "", "offer only the triage tools, and only for the workflow with this `id`")
	urlFile := flags.String("url-file", "", "a file that holds the value of --url, which may have a password in it")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *urlFile != "" {
			address, err := os.ReadFile(*urlFile)
			if a.url = strings.TrimSpace(string(address)); err != nil || a.url == "" {
				return badInput("--url-file: %w", cmp.Or(err, errors.New("the file is empty")))
			}
		}
		if err := a.connect(true); err != nil {
			return err
		}
		if options.API, options.TriageOnly = a.api, flags.Changed("triage"); options.TriageOnly {
			id, err := parseID(*triage, "workflow")
			if err != nil {
				return err
			}
			a.api.Header.Set(wire.ScopeHeader, strconv.FormatInt(id, 10))
		}
		return mcp.Serve(cmd.Context(), options)
	}
	return cmd
}
