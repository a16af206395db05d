package main

import (
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("", validateCommand) }

func validateCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use: "validate FILE", Short: "Check a workflow file, with no daemon", Example: "  belay validate examples/diamond.yaml", Args: cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			graph, err := expandFile(args[0])
			if err != nil {
				return err
			}
			counts := struct {
				Jobs  int `json:"jobs"`
				Edges int `json:"edges"`
			}{len(graph.Nodes), graph.EdgeCount()}
			return a.print(counts, "%s is valid: %s, %s.", args[0], workflow.Count(counts.Jobs, "job"), workflow.Count(counts.Edges, "edge"))
		},
	}
}

// expandFile reads a workflow file and prints its warnings.
func expandFile(path string) (*spec.Graph, error) {
	bundle, err := spec.Read(path)
	if err != nil {
		return nil, badInputError{err}
	}
	graph, err := bundle.Expand()
	if err != nil {
		return nil, badInputError{err}
	}
	printWarnings(graph.Warnings)
	return graph, nil
}
