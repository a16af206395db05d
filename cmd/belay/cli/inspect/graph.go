package inspect

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/outline"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Graph is `belay graph`.
func Graph(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "graph [FILE|WORKFLOW]", Short: "Print a workflow's stages, or its graph as DOT or Mermaid",
		Long:    "Print a workflow's stages, or its graph as DOT or Mermaid. A sweep is one node.\nA file needs no daemon.",
		Example: "  belay graph examples/diamond.yaml\n  belay graph 1 --dot | dot -Tsvg > graph.svg",
	}
	dot := cmd.Flags().Bool("dot", false, "print DOT, for Graphviz")
	mermaid := cmd.Flags().Bool("mermaid", false, "print a Mermaid flowchart")
	cmd.MarkFlagsMutuallyExclusive("dot", "mermaid")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		shape, err := outlineOf(ctx, a, args)
		if err != nil {
			return err
		}
		if shape.OmittedJobs > 0 {
			a.Warn("warning: the graph is too large to show whole; it leaves out %s", workflow.Count(shape.OmittedJobs, "job"))
		}
		switch {
		case *dot:
			escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`)
			return a.Print(shape, "digraph workflow {\n  node [shape=box]\n%s}", draw(shape, "  n%d [label=\"%s\"]\n", "  n%d -> n%d\n", escape))
		case *mermaid:
			escape := strings.NewReplacer("#", "#35;", `"`, "#34;", "<", "#60;", ">", "#62;", "&", "#38;", "`", "#96;")
			return a.Print(shape, "flowchart TD\n%s", strings.TrimRight(draw(shape, "  n%d[\"%s\"]\n", "  n%d --> n%d\n", escape), "\n"))
		case a.IsJSON():
			return a.Print(shape, "")
		}
		byStage := slices.SortedStableFunc(slices.Values(shape.Nodes), func(x, y wire.OutlineNode) int { return x.Stage - y.Stage })
		return cli.PrintList(a, byStage, []string{"STAGE", "NAME", "JOBS", "WAITS FOR"}, func(n wire.OutlineNode) []any {
			var blockers []string
			for _, i := range n.DependsOn {
				blockers = append(blockers, shape.Nodes[i].Name)
			}
			return []any{n.Stage + 1, n.Name, n.Jobs, strings.Join(blockers, ", ")}
		})
	})
}

func outlineOf(ctx context.Context, a *cli.App, args []string) (*wire.Outline, error) {
	if len(args) == 0 || !cli.MeansFile(args[0]) {
		target, err := a.FindWorkflow(ctx, args)
		if err != nil {
			return nil, err
		}
		return a.API.GetWorkflowOutline(ctx, target.ID)
	}
	graph, err := submission.ExpandFile(a, args[0])
	if err != nil {
		return nil, err
	}
	return new(outline.OfFile(graph)), nil
}

// draw writes a line for each node and then for each edge.
func draw(shape *wire.Outline, nodeFormat, edgeFormat string, escape *strings.Replacer) string {
	var nodes, edges strings.Builder
	for i, node := range shape.Nodes {
		label := term.Line(node.Name)
		if node.Jobs > 1 {
			label += " (" + workflow.Count(node.Jobs, "job") + ")"
		}
		fmt.Fprintf(&nodes, nodeFormat, i, escape.Replace(label))
		for _, blocker := range node.DependsOn {
			fmt.Fprintf(&edges, edgeFormat, blocker, i)
		}
	}
	return nodes.String() + edges.String()
}
