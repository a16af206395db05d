package web

import (
	"cmp"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// The sizes of a graph, in pixels.
const (
	nodeWidth, nodeHeight = 184, 62
	stageGap, nodeGap     = 52, 14
	graphMargin           = 4
)

type graph struct {
	Width, Height int
	Nodes         []graphNode
	// Edges are SVG paths.
	Edges       []string
	OmittedJobs int
}

type graphNode struct {
	wire.OutlineNode
	X, Y               int
	Label, Link, Title string
	Shares             []share
}

// drawGraph puts each stage in a column, and each node near those that it waits for.
func drawGraph(workflowID int64, outline *wire.Outline) graph {
	g := graph{Nodes: make([]graphNode, len(outline.Nodes)), OmittedJobs: outline.OmittedJobs}
	var columns [][]int
	tallest := 0
	for i, node := range outline.Nodes {
		g.Nodes[i] = nodeOf(workflowID, node)
		for len(columns) <= node.Stage {
			columns = append(columns, nil)
		}
		columns[node.Stage] = append(columns[node.Stage], i)
		tallest = max(tallest, len(columns[node.Stage]))
	}
	pull := func(i int) (y int) {
		for _, from := range g.Nodes[i].DependsOn {
			y += g.Nodes[from].Y / len(g.Nodes[i].DependsOn)
		}
		return y
	}
	for stage, column := range columns {
		slices.SortStableFunc(column, func(a, b int) int { return cmp.Compare(pull(a), pull(b)) })
		spare := tallest - len(column)
		if tallest > 5 { // its middle is out of sight
			spare = 0
		}
		for row, i := range column {
			g.Nodes[i].X, g.Nodes[i].Y = graphMargin+stage*(nodeWidth+stageGap), graphMargin+(2*row+spare)*(nodeHeight+nodeGap)/2
		}
	}
	g.Width, g.Height = 2*graphMargin+len(columns)*(nodeWidth+stageGap)-stageGap, 2*graphMargin+tallest*(nodeHeight+nodeGap)-nodeGap
	for _, to := range g.Nodes {
		for _, from := range to.DependsOn {
			g.connect(g.Nodes[from], to)
		}
	}
	return g
}

func (g *graph) connect(from, to graphNode) {
	const bend = stageGap / 2
	x1, y1, x2, y2 := from.X+nodeWidth, from.Y+nodeHeight/2, to.X-2, to.Y+nodeHeight/2
	if to.Stage == from.Stage+1 {
		g.Edges = append(g.Edges, fmt.Sprintf("M%d %dC%d %d %d %d %d %d", x1, y1, x1+bend, y1, x2-bend, y2, x2, y2))
		return
	}
	// Any other edge passes below the nodes that are in its way.
	below := max(from.Y, to.Y) + nodeHeight + nodeGap/2
	for _, node := range g.Nodes {
		if isBetween := node.Stage > min(from.Stage, to.Stage) && node.Stage < max(from.Stage, to.Stage); isBetween && node.Y <= below && below <= node.Y+nodeHeight {
			below = node.Y + nodeHeight + nodeGap/2
		}
	}
	g.Width, g.Height = max(g.Width, x1+bend), max(g.Height, below+graphMargin)
	g.Edges = append(g.Edges, fmt.Sprintf("M%d %dC%d %d %d %d %d %dH%dC%d %d %d %d %d %d",
		x1, y1, x1+bend, y1, x1+bend/2, below, x1+bend+8, below, x2-bend-8, x2-bend/2, below, x2-bend, y2, x2, y2))
}

func nodeOf(workflowID int64, node wire.OutlineNode) graphNode {
	n := graphNode{OutlineNode: node, Label: shorten(node.Name, 21), Shares: barOf(node.JobsByStatus), Link: fmt.Sprintf("%sjobs/%d", Path, node.FirstJobID)}
	if node.Jobs > 1 {
		n.Label = shorten(node.Name, 20-len(thousands(node.Jobs)))
		n.Link = fmt.Sprintf("%sworkflows/%d/jobs?name=%s", Path, workflowID, url.QueryEscape(longestLiteral(node.Name)))
	}
	var counts []string
	for _, s := range n.Shares {
		counts = append(counts, thousands(s.Jobs)+" "+s.Word)
	}
	n.Title = node.Name + ": " + strings.Join(counts, ", ")
	return n
}

// longestLiteral is the longest part of a sweep's name that all of its jobs' names have.
func longestLiteral(sweep string) (longest string) {
	for _, part := range strings.Split(sweep, "}") {
		if literal, _, _ := strings.Cut(part, "{"); len(literal) > len(longest) {
			longest = literal
		}
	}
	return longest
}
