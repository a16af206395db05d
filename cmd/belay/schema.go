package main

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/spec"
)

func init() { register("", schemaCommand) }

func schemaCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "schema", Short: "Print the JSON Schema of workflow files, for editors", Args: cobra.NoArgs,
		Example: "  belay schema > belay.schema.json",
		RunE:    func(*cobra.Command, []string) error { return a.saveJSON("-", spec.Schema(), "") },
	}
}
