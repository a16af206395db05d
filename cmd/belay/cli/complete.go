package cli

import (
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	completionTimeout = 2 * time.Second
	mostCompletions   = 1000
)

// CompleteFlag offers the choices to a shell that completes the flag.
func CompleteFlag(cmd *cobra.Command, flag string, choices ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
}

// CompleteWorkflowFlag offers workflows for a flag.
func (a *App) CompleteWorkflowFlag(cmd *cobra.Command, flag string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, func(cmd *cobra.Command, _ []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
		return orFiles(a.offer(cmd, func(ctx context.Context) []string { return a.workflowChoices(ctx, prefix) }))
	}))
}

// completeArgument offers what the command's Use line has in the next place.
func (a *App) completeArgument(cmd *cobra.Command, args []string, prefix string) ([]cobra.Completion, cobra.ShellCompDirective) {
	f := formsOf(cmd)[0]
	if len(args) >= f.most() {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	if !f[0].takes("WORKFLOW") {
		return nil, cobra.ShellCompDirectiveDefault
	}
	takesJobs := len(f) > 1 && f[1].takes("JOB")
	if len(args) > 0 {
		if !takesJobs {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return a.offer(cmd, func(ctx context.Context) []string { return a.jobChoices(ctx, args, prefix, f[1].isRepeated) }), cobra.ShellCompDirectiveNoFileComp
	}
	if f[0].takes("FILE") && beginsFile(prefix) { // a shell offers files only if it is given nothing else
		return nil, cobra.ShellCompDirectiveDefault
	}
	return orFiles(a.offer(cmd, func(ctx context.Context) (choices []string) {
		if takesJobs && f[0].isOptional {
			choices = a.jobChoices(ctx, nil, prefix, false)
		}
		return append(choices, a.workflowChoices(ctx, prefix)...)
	}))
}

func orFiles(choices []cobra.Completion) ([]cobra.Completion, cobra.ShellCompDirective) {
	if len(choices) == 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	return choices, cobra.ShellCompDirectiveNoFileComp
}

func beginsFile(prefix string) bool {
	dir, start := filepath.Split(prefix)
	entries, _ := os.ReadDir(".") // a folder that cannot be read has nothing to offer
	return dir != "" || slices.ContainsFunc(entries, func(entry os.DirEntry) bool { return strings.HasPrefix(entry.Name(), start) })
}

// offer asks the daemon, briefly and silently. It never starts one.
func (a *App) offer(cmd *cobra.Command, choices func(context.Context) []string) []cobra.Completion {
	ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
	defer cancel()
	if a.Err = io.Discard; a.Connect(false) != nil {
		return nil
	}
	return choices(ctx)
}

// canOffer is false for a name that a terminal would obey, or that would be taken for something else.
func canOffer(name, prefix string) bool {
	return strings.HasPrefix(name, prefix) && term.Line(name) == name && !strings.HasPrefix(name, "-")
}

func (a *App) workflowChoices(ctx context.Context, prefix string) (choices []string) {
	page, err := a.API.ListWorkflowSummaries(ctx, client.ListWorkflowSummariesParams{})
	if err != nil {
		return nil
	}
	offered := map[string]bool{}
	for _, w := range page.Items {
		id := strconv.FormatInt(w.ID, 10)
		if strings.HasPrefix(id, prefix) {
			choices = append(choices, id+"\t"+term.Line(w.Name))
		}
		if canOffer(w.Name, prefix) && !IsNumber(w.Name) && !offered[w.Name] {
			choices, offered[w.Name] = append(choices, w.Name+"\tworkflow "+id), true
		}
	}
	return choices
}

// jobChoices offers the jobs of the workflow that args mean, but for those that they name already.
func (a *App) jobChoices(ctx context.Context, args []string, prefix string, takesMore bool) (choices []string) {
	target, given, err := a.SplitWorkflow(ctx, args)
	if err != nil || (len(given) > 0 && !takesMore) {
		return nil
	}
	params := client.ListJobsParams{WorkflowID: target.ID, NamePrefix: Optional(workflow.EncodeBytes(prefix)), SortBy: new("name"), Limit: new(int64(mostCompletions))}
	page, err := a.API.ListJobs(ctx, params)
	if err != nil {
		return nil
	}
	if page.HasMore { // the shell types what all the choices share, so it must see the last one too
		params.ReverseSort, params.Limit = new(true), new(int64(1))
		if last, err := a.API.ListJobs(ctx, params); err == nil {
			page.Items = append(page.Items, last.Items...)
		}
	}
	for _, job := range page.Items {
		if canOffer(job.Name, prefix) && !slices.Contains(given, job.Name) {
			choices = append(choices, job.Name+"\t"+job.Status.String())
		}
	}
	return choices
}
