package submission

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// wantsResume lets the flags beat the file, and the file the configuration.
func wantsResume(a *cli.App, file *spec.Workflow, flags *Flags) bool {
	switch {
	case flags.Resume || flags.Fresh:
		return flags.Resume
	case file.Resume != nil:
		return *file.Resume
	}
	settings, _ := a.Config() // a mistake in it is reported with the workflow's defaults
	return settings.Resume
}

// findEarlier returns the latest workflow of this folder that has the source, or nil.
func findEarlier(ctx context.Context, a *cli.App, source, name string) (*wire.WorkflowSummary, error) {
	params := client.FindLatestWorkflowParams{Folder: new(operator.RealFolder()), Source: &source}
	if filepath.IsAbs(source) { // that of the first release has no source
		params.Name = &name
	}
	found, err := a.API.FindLatestWorkflow(ctx, params)
	if err != nil {
		return nil, explainOldDaemon(a, err)
	}
	return found.Workflow, nil
}

func explainOldDaemon(a *cli.App, err error) error {
	if !slices.Contains([]int{http.StatusBadRequest, http.StatusUnprocessableEntity}, client.StatusCode(err)) { // it has taken "latest" for an id
		return err
	}
	return cli.BadInput("this daemon is too old to resume a workflow; %s", a.RestartAdvice())
}

// sayCouldResume is for a file that starts afresh.
func sayCouldResume(ctx context.Context, a *cli.App, bundle spec.Bundle, source, name string) {
	if earlier, _ := findEarlier(ctx, a, source, name); earlier != nil && earlier.CompletedJobs > 0 && filepath.IsAbs(source) { // it is only advice
		a.Warn("Starting afresh, although workflow %d has completed %s of this file; next time, `belay run %s --resume` keeps finished work.",
			earlier.ID, workflow.Count(earlier.CompletedJobs, "job"), term.Line(batch.Quote(bundle.Main)))
	}
}

// ResumeStored resumes a workflow from the file that it came from, or as it is stored if it came from none.
func ResumeStored(ctx context.Context, a *cli.App, id int64, flags *Flags) (*Started, error) {
	status, err := a.API.GetWorkflowStatus(ctx, id)
	if err != nil {
		return nil, err
	}
	start, err := flags.Start(ctx, a)
	if err != nil {
		return nil, err
	}
	request := wire.Resumption{Start: start}
	if !filepath.IsAbs(status.Source) {
		if status.Source == "" {
			a.Warn("Workflow %d has no file to read again, so its jobs stay as they are stored.", id)
		}
		return resume(ctx, a, id, request, flags)
	}
	path := workflow.DecodeBytes(status.Source)
	if _, err := os.Stat(path); err != nil {
		return nil, cli.BadInput("cannot read the file of workflow %d: %v; put it back, or run what failed again with `belay retry %[1]d`", id, err)
	}
	where, err := a.API.GetFileContext(ctx, id, start)
	if err != nil {
		return nil, err
	}
	here, _ := os.Getwd()                                             // flags.Start has found it
	if err := os.Chdir(workflow.DecodeBytes(where.Dir)); err != nil { // its tables and inputs are found from there
		return nil, cli.BadInput("cannot enter the folder of workflow %d: %v; resume it from its new folder with --here", id, err)
	}
	if inside, isInside := strings.CutPrefix(status.Source, operator.RealFolder()+"/"); isInside {
		path = workflow.DecodeBytes(inside)
	}
	bundle, file, err := spec.ReadWorkflow(path)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	start.Dir = where.Dir
	if err := operator.CheckFileInputs(&bundle, file, start, flags.Force); err != nil {
		return nil, err
	}
	if err := os.Chdir(here); err != nil {
		return nil, err
	}
	request.Bundle = &bundle
	return resume(ctx, a, id, request, flags)
}

func resume(ctx context.Context, a *cli.App, id int64, request wire.Resumption, flags *Flags) (*Started, error) {
	request.DryRun = flags.DryRun
	checking, stop := signal.NotifyContext(context.WithoutCancel(ctx), os.Interrupt)
	defer stop()
	warnings, err := operator.CheckWork(checking, a.API, id, &request)
	if checking.Err() != nil {
		return nil, cli.ExitInterrupted
	} else if err != nil {
		return nil, err
	}
	a.PrintWarnings(warnings)
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cli.CallTimeout)
	defer cancel()
	resumed, err := a.API.ResumeWorkflow(ctx, id, request)
	if err != nil {
		return nil, err
	}
	return announce(ctx, a, resumed)
}

// Repeat runs some of a stored workflow's jobs again.
func Repeat(ctx context.Context, a *cli.App, id int64, request wire.Repetition, flags *Flags) (_ *Started, err error) {
	if request.Start, err = flags.Start(ctx, a); err != nil {
		return nil, err
	}
	if request.DryRun = flags.DryRun; !request.DryRun {
		if err := operator.CheckInputs(ctx, a.API, id, request.Start, flags.Force); err != nil {
			return nil, err
		}
	}
	resumed, err := a.API.RepeatJobs(ctx, id, request)
	if err != nil {
		return nil, err
	}
	return announce(ctx, a, resumed)
}

// announce says which jobs run, and why. It gives nil after a dry run.
func announce(ctx context.Context, a *cli.App, resumed *wire.Resumed) (*Started, error) {
	a.PrintWarnings(resumed.Warnings)
	if resumed.DryRun {
		return nil, printPlan(a, resumed)
	}
	fmt.Fprint(a.Chatter(), describePlan(resumed))
	if len(resumed.Run) > 0 {
		SayWhere(ctx, a, resumed.WorkflowID)
	}
	return &Started{WorkflowID: resumed.WorkflowID, At: resumed.At}, nil
}
