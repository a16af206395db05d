package submission

import (
	"bufio"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// A terminal gets this many jobs of each sweep, and this many bytes of each command. A pipe gets all.
const shownJobs, shownBytes = 10, 2000

// plannedJob is a job that a new workflow would run.
type plannedJob struct {
	Name             string `json:"job_name"`
	Reason           string `json:"reason"`
	Command          string `json:"command,omitempty"`
	InvocationScript string `json:"invocation_script,omitempty"`
	Workflow         string `json:"workflow,omitempty"`
	// Jobs are those of its sub-workflow.
	Jobs []plannedJob `json:"jobs,omitempty"`

	sweep string
}

// printCommands shows what a new workflow would run, each job after those that it waits for.
func printCommands(a *cli.App, bundle spec.Bundle) error {
	graph, err := bundle.ExpandCompact()
	if err != nil {
		return cli.AsBadInput(err)
	}
	a.PrintWarnings(graph.Warnings)
	if here, err := operator.StartHere(); err == nil {
		if err := operator.CheckFileInputs(&bundle, graph.Workflow, here, false); err != nil { // it would stop a real run
			a.PrintWarnings([]string{cli.OneLine(err.Error())})
		}
	}
	jobs, err := plannedJobs(bundle, graph, map[string][]plannedJob{})
	if err != nil {
		return cli.AsBadInput(err)
	}
	if a.IsJSON() { // in the form that a resume has
		return a.PrintJSON(struct {
			Run  []plannedJob `json:"run"`
			Keep int          `json:"keep"`
		}{Run: jobs})
	}
	p := commandPrinter{Writer: bufio.NewWriter(a.Out), isBrief: term.Terminal(a.Out) != nil, shown: map[*plannedJob]bool{}}
	p.print(jobs, "")
	if err := p.Flush(); err != nil {
		return err
	}
	note := ""
	if p.hasCut {
		note = " To see every command whole, send the output to a file or a pipe."
	}
	a.Warn("%s would run. Nothing was started.%s", workflow.Count(len(jobs), "job"), note)
	return nil
}

// plannedJobs keeps in children those of each sub-workflow's file, which many jobs may run.
func plannedJobs(bundle spec.Bundle, graph *spec.Graph, children map[string][]plannedJob) ([]plannedJob, error) {
	jobs := make([]plannedJob, 0, len(graph.Nodes))
	for _, i := range runningOrder(graph) {
		node := graph.Nodes[i]
		job := plannedJob{Name: node.Name, Reason: "new", Command: node.Command.Line, InvocationScript: node.Job.InvocationScript, Workflow: node.Job.Workflow, sweep: node.Sweep}
		if node.Command.Argv != nil {
			job.Command = batch.Quote(node.Command.Argv...)
		}
		if job.Workflow != "" {
			child, err := bundle.Child(job.Workflow)
			if err == nil && children[child.Main] == nil {
				var inner *spec.Graph
				if inner, err = child.ExpandCompact(); err == nil {
					children[child.Main], err = plannedJobs(child, inner, children)
				}
			}
			if err != nil {
				return nil, err
			}
			job.Jobs = children[child.Main]
		}
		jobs = append(jobs, job)
	}
	return jobs, nil
}

// runningOrder sorts the nodes by the longest chain of jobs before each, then by priority, and then as the file has them.
func runningOrder(graph *spec.Graph) []int32 {
	n := len(graph.Nodes) + len(graph.Barriers)
	dependents, waits, stages := make([][]int32, n), make([]int32, n), make([]int32, n)
	for from, to := range graph.Arcs() {
		dependents[from], waits[to] = append(dependents[from], to), waits[to]+1
	}
	var order []int32
	for i, count := range waits {
		if count == 0 {
			order = append(order, int32(i))
		}
	}
	isBarrier := func(i int32) bool { return int(i) >= len(graph.Nodes) }
	for next := 0; next < len(order); next++ {
		from := order[next]
		after := stages[from] + 1
		if isBarrier(from) {
			after--
		}
		for _, to := range dependents[from] {
			if stages[to], waits[to] = max(stages[to], after), waits[to]-1; waits[to] == 0 {
				order = append(order, to)
			}
		}
	}
	order = slices.DeleteFunc(order, isBarrier)
	slices.SortFunc(order, func(a, b int32) int {
		return cmp.Or(cmp.Compare(stages[a], stages[b]), cmp.Compare(graph.Nodes[b].Job.Priority, graph.Nodes[a].Job.Priority), cmp.Compare(a, b))
	})
	return order
}

type commandPrinter struct {
	*bufio.Writer
	isBrief, hasCut bool
	// shown holds the sub-workflows whose jobs have been printed.
	shown map[*plannedJob]bool
}

// print writes each job's name as a comment, and its command below it. above names the sub-workflow jobs that they are under.
func (p *commandPrinter) print(jobs []plannedJob, above string) {
	total, done := map[string]int{}, map[string]int{}
	for _, job := range jobs {
		total[job.sweep]++
	}
	for _, job := range jobs {
		if done[job.sweep]++; p.isBrief && job.sweep != "" && done[job.sweep] > shownJobs {
			if p.hasCut = true; done[job.sweep] == shownJobs+1 {
				fmt.Fprintf(p, "# ... and %d more of %s\n", total[job.sweep]-shownJobs, term.Line(above+job.sweep))
			}
			continue
		}
		switch name := term.Line(above + job.Name); {
		case len(job.Jobs) == 0:
			fmt.Fprintf(p, "# %s\n%s\n", name, term.Text(p.line(job)))
		case p.shown[&job.Jobs[0]]:
			fmt.Fprintf(p, "# %s runs %s, as above\n", name, term.Line(job.Workflow))
		default:
			p.shown[&job.Jobs[0]] = true
			fmt.Fprintf(p, "# %s runs %s\n", name, term.Line(job.Workflow))
			p.print(job.Jobs, above+job.Name+" > ")
		}
	}
}

func (p *commandPrinter) line(job plannedJob) string {
	line := strings.TrimRight(job.Command, "\n")
	if script := strings.TrimSpace(job.InvocationScript); script != "" && strings.Contains(job.InvocationScript, "\n") {
		line = script + "\n" + line
	} else if script != "" {
		line = script + " " + line
	}
	if p.isBrief && len(line) > shownBytes {
		p.hasCut = true
		return strings.ToValidUTF8(line[:shownBytes/2]+" ... "+line[len(line)-shownBytes/4:], "")
	}
	return line
}
