package submission

import (
	"bufio"
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// reasons are in the order in which they are printed, with their words.
var reasons = [][2]string{
	{wire.RerunNamed, "asked for"},
	{wire.RerunNew, "new"},
	{wire.RerunCommandChanged, "command changed"},
	{wire.RerunEnvChanged, "env changed"},
	{wire.RerunImageChanged, "image changed"},
	{wire.RerunFilesChanged, "declared files changed"},
	{wire.RerunInputChanged, "input changed"},
	{wire.RerunUserDataChanged, "user data changed"},
	{wire.RerunOutputMissing, "output gone"},
	{wire.RerunSubWorkflow, "sub-workflow out of date"},
	{wire.RerunFailed, "failed"},
	{wire.RerunCanceled, "canceled"},
	{wire.RerunNotRun, "not run yet"},
	{wire.RerunDownstream, "after a job that runs"},
}

const namesPerReason = 3

func withDetail(text, detail string) string {
	if detail == "" {
		return term.Line(text)
	}
	return term.Line(text + " (" + detail + ")")
}

// describePlan has a line of counts, and one for each reason.
func describePlan(plan *wire.Resumed) string {
	var text strings.Builder
	runs := 0
	for _, n := range plan.Reasons {
		runs += n
	}
	counts := []string{workflow.Count(runs, "job") + " to run", fmt.Sprint(plan.Keep, " kept")}
	if runs == 0 {
		counts = []string{"nothing to run", workflow.Count(plan.Keep, "job") + " kept"}
	}
	if plan.Running > 0 {
		counts = append(counts, fmt.Sprint(plan.Running, " still running"))
	}
	if plan.SetAside > 0 {
		counts = append(counts, fmt.Sprint(plan.SetAside, " set aside"))
	}
	verb := "Taking up"
	if plan.DryRun {
		verb = "Would take up"
	}
	fmt.Fprintf(&text, "%s workflow %d: %s.\n", verb, plan.WorkflowID, strings.Join(counts, ", "))
	for _, reason := range reasons {
		var names []string
		for i := 0; i < len(plan.Run) && len(names) < min(plan.Reasons[reason[0]], namesPerReason); i++ {
			if job := plan.Run[i]; job.Reason == reason[0] {
				names = append(names, withDetail(job.JobName, job.Detail))
			}
		}
		if len(names) == 0 {
			continue
		}
		fmt.Fprintf(&text, "  %s: %s", reason[1], strings.Join(names, ", "))
		if more := plan.Reasons[reason[0]] - len(names); more > 0 {
			fmt.Fprintf(&text, " and %d more", more)
		}
		text.WriteByte('\n')
	}
	return text.String()
}

// printPlan is for a dry run, and has each job's command too.
func printPlan(a *cli.App, plan *wire.Resumed) error {
	if a.IsJSON() {
		return a.Print(plan, "")
	}
	out := bufio.NewWriter(a.Out)
	isBrief, shown := term.Terminal(a.Out) != nil, map[string]int{}
	for _, job := range plan.Run {
		if shown[job.Reason]++; isBrief && shown[job.Reason] > shownJobs {
			if shown[job.Reason] == shownJobs+1 {
				fmt.Fprintf(out, "# … and %d more for that reason; a file or a pipe gets them all\n", plan.Reasons[job.Reason]-shownJobs)
			}
			continue
		}
		var words string
		if at := slices.IndexFunc(reasons, func(reason [2]string) bool { return reason[0] == job.Reason }); at >= 0 {
			words = reasons[at][1]
		}
		fmt.Fprintf(out, "# %s: %s\n%s\n", term.Line(job.JobName), withDetail(cmp.Or(words, job.Reason), job.Detail), term.Text(strings.TrimRight(job.Command, "\n")))
	}
	if len(plan.Run) > 0 {
		fmt.Fprintln(out)
	}
	fmt.Fprint(out, describePlan(plan))
	return out.Flush()
}

// printFirstPlan is for a dry run of a resume that finds nothing to take up.
func printFirstPlan(a *cli.App, bundle spec.Bundle) error {
	if !a.IsJSON() {
		return printCommands(a, bundle)
	}
	graph, err := bundle.ExpandCompact()
	if err != nil {
		return cli.AsBadInput(err)
	}
	a.PrintWarnings(graph.Warnings)
	plan := wire.Resumed{DryRun: true, Run: make([]wire.JobToRun, len(graph.Nodes)), Reasons: map[string]int{wire.RerunNew: len(graph.Nodes)}}
	for i, node := range graph.Nodes {
		plan.Run[i] = wire.JobToRun{JobName: node.Name, Reason: wire.RerunNew, Command: node.Command.String()}
	}
	return a.Print(plan, "")
}
