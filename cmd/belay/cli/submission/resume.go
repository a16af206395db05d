package submission

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"

	"golang.org/x/sync/errgroup"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/operator"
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

// resumesByDefault is wantsResume for the file that a stored workflow came from. A file with a mistake counts, so that it is reported.
func resumesByDefault(ctx context.Context, a *cli.App, id int64) bool {
	status, err := a.API.GetWorkflowStatus(ctx, id)
	if err != nil || !filepath.IsAbs(status.Source) {
		return false
	}
	path := workflow.DecodeBytes(status.Source)
	if _, err := os.Stat(path); err != nil {
		return false
	}
	_, file, err := spec.ReadWorkflow(path)
	return err != nil || wantsResume(a, file, new(Flags))
}

// joinOneLiner gives a one-liner the environment that it is typed in. If it is running, it must not lose the items of another command.
func joinOneLiner(ctx context.Context, a *cli.App, earlier *wire.WorkflowSummary, request *wire.Resumption) error {
	if earlier.State != wire.StateRunning && earlier.State != wire.StateTriage {
		request.Start.ReplaceContext = true
		return nil
	}
	trial := *request
	trial.DryRun = true
	plan, err := a.API.ResumeWorkflow(ctx, earlier.ID, trial)
	if err == nil && plan.SetAside > 0 {
		return cli.BadInput("this command is still running on other items, as workflow %d; wait for that, leave out --resume, or stop it with `belay cancel %[1]d`", earlier.ID)
	}
	return err
}

// resumeStored resumes a workflow from a file, by default the one that it came from. If it came from none, its jobs stay as they are stored.
func resumeStored(ctx context.Context, a *cli.App, id int64, path string, flags *Flags) (*Started, error) {
	status, err := a.API.GetWorkflowStatus(ctx, id)
	if err != nil {
		return nil, err
	}
	start, err := flags.Start(ctx, a)
	if err != nil {
		return nil, err
	}
	request := wire.Resumption{Start: start}
	switch {
	case path != "":
		if request.Source = operator.SourceOf(path); request.Source == "" {
			return nil, cli.BadInput("%s is not a file; give the one that workflow %d is to be resumed from", term.Line(path), id)
		}
	case !filepath.IsAbs(status.Source):
		if status.Source == "" {
			a.Warn("Workflow %d has no file to read again, so its jobs stay as they are stored; `belay resume %[1]d FILE` gives it one.", id)
		}
		return resume(ctx, a, id, request, nil, start, flags)
	case flags.Here:
		if request.Source, err = sourceHere(ctx, a, id, status.Source); err != nil {
			return nil, err
		}
	}
	where, err := a.API.GetFileContext(ctx, id, start)
	if err != nil {
		return nil, err
	}
	bundle, file, err := readAsIn(where.Dir, id, cmp.Or(request.Source, status.Source))
	if err != nil {
		return nil, err
	}
	request.Bundle, start.Dir = &bundle, where.Dir
	return resume(ctx, a, id, request, file, start, flags)
}

// sourceHere is the file that has the same place in this folder as the workflow's has in its own, if there is one.
func sourceHere(ctx context.Context, a *cli.App, id int64, source string) (string, error) {
	w, err := a.API.GetWorkflow(ctx, id)
	if err != nil {
		return "", err
	}
	for _, folder := range []string{w.SubmissionDirectory, filepath.Dir(source)} { // the first may be spelled through a link
		if inside, isInside := strings.CutPrefix(source, folder+"/"); isInside {
			return operator.SourceOf(workflow.DecodeBytes(inside)), nil
		}
	}
	return "", nil
}

// readAsIn reads a workflow's file as a command in its folder would, since tables and globs are found from there.
func readAsIn(dir string, id int64, source string) (bundle spec.Bundle, file *spec.Workflow, err error) {
	if _, err := os.Stat(workflow.DecodeBytes(source)); err != nil {
		return bundle, nil, cli.BadInput("cannot read the file of workflow %d: %v; give it as in `belay resume %[1]d FILE`, with --here if the folder has moved", id, err)
	}
	here, _ := os.Getwd() // Flags.Start has found it
	if err := os.Chdir(workflow.DecodeBytes(dir)); err != nil {
		return bundle, nil, cli.BadInput("cannot enter the folder of workflow %d: %v; resume it from its new folder with --here", id, err)
	}
	bundle, file, err = spec.ReadWorkflow(workflow.DecodeBytes(strings.TrimPrefix(source, operator.RealFolder()+"/")))
	if err != nil {
		err = cli.AsBadInput(err)
	}
	return bundle, file, cmp.Or(err, os.Chdir(here))
}

// resume checks the inputs of the file, if there is one, as jobs would find them after the start.
func resume(ctx context.Context, a *cli.App, id int64, request wire.Resumption, file *spec.Workflow, start wire.Start, flags *Flags) (*Started, error) {
	request.DryRun = flags.DryRun
	checking, stop := signal.NotifyContext(context.WithoutCancel(ctx), os.Interrupt)
	defer stop()
	var inputs errgroup.Group
	if bundle := request.Bundle; file != nil {
		inputs.Go(func() error { return operator.CheckFileInputs(bundle, file, start, flags.Force) })
	}
	warnings, err := operator.CheckWork(checking, a.API, id, &request)
	if err = cmp.Or(inputs.Wait(), err); checking.Err() != nil {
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
