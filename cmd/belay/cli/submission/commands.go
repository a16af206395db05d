package submission

import (
	"fmt"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/spec"
)

// printCommands shows what a new workflow would run.
func printCommands(a *cli.App, bundle spec.Bundle) error {
	graph, err := bundle.ExpandCompact()
	if err != nil {
		return cli.AsBadInput(err)
	}
	a.PrintWarnings(graph.Warnings)
	for _, node := range graph.Nodes {
		fmt.Fprintf(a.Out, "# %s\n%s\n", term.Line(node.Name), term.Text(node.Command.String()))
	}
	return nil
}
