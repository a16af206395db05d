// Package submission takes a workflow file and the flags that start it to the daemon. Start with submit.go.
package submission

import (
	"context"
	"os"
	"path/filepath"
	"strings"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// PrintStarted says what to type next.
func PrintStarted(a *cli.App, id int64) error {
	return a.Print(wire.Submitted{WorkflowID: id}, "Started workflow %d. Follow it with `belay watch %[1]d`.", id)
}

// Started is a workflow that a command has set going.
type Started struct {
	WorkflowID int64
	// At is set for one that was taken up, to that time in epoch milliseconds.
	At int64
}

// Start starts the workflow in a file, or a stored one: that which args name, or this folder's latest.
// Two args are a stored workflow, and the file to resume it from.
// With flags.DryRun it only prints, and returns nil.
func Start(ctx context.Context, a *cli.App, args []string, flags *Flags) (*Started, error) {
	if len(args) == 2 {
		target, err := a.FindWorkflow(ctx, args[:1])
		if err != nil {
			return nil, err
		}
		return resumeStored(ctx, a, target.ID, args[1], flags)
	}
	if len(args) == 0 && flags.Resume {
		args = pastOneLiners(ctx, a)
	}
	path, id, err := fileOrStored(ctx, a, args)
	switch {
	case err != nil:
		return nil, err
	case id != 0 && flags.Fresh:
		return nil, cli.BadInput("--fresh starts a file anew, and workflow %d is stored; give the file", id)
	case id != 0 && (flags.Resume || ((len(args) == 0 || !cli.IsNumber(args[0])) && resumesByDefault(ctx, a, id))):
		return resumeStored(ctx, a, id, "", flags)
	case id != 0:
		return startStored(ctx, a, id, flags)
	}
	bundle, file, err := spec.ReadWorkflow(path)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	return startParsed(ctx, a, bundle, file, operator.SourceOf(path), flags)
}

// DefaultFile is the one that `belay init` writes.
const DefaultFile = "workflow.yaml"

func fileOrStored(ctx context.Context, a *cli.App, args []string) (path string, id int64, err error) {
	if len(args) > 0 && !cli.IsNumber(args[0]) {
		if info, err := os.Stat(args[0]); args[0] == "-" || (err == nil && !info.IsDir()) {
			return args[0], 0, nil
		}
	}
	target, err := a.FindWorkflow(ctx, args)
	switch {
	case err == nil:
		return "", target.ID, nil
	case len(args) > 0 && !cli.IsNumber(args[0]) && strings.ContainsAny(args[0], "./"): // reading it tells what is wrong
		return args[0], 0, nil
	case len(args) == 0 && operator.SourceOf(DefaultFile) != "":
		return DefaultFile, 0, nil
	}
	return "", 0, err
}

func startStored(ctx context.Context, a *cli.App, id int64, flags *Flags) (*Started, error) {
	w, err := a.API.GetWorkflow(ctx, id)
	if err != nil {
		return nil, err
	}
	if w.State == wire.StateCompleted || w.State == wire.StateFailed {
		a.Warn("Workflow %d has ended, and this does not read its file again; `belay resume %[1]d` does.", id)
	}
	if w.IsCanceled || flags.DryRun {
		return Repeat(ctx, a, id, wire.Repetition{OnlyCanceled: true}, flags)
	}
	start, err := flags.Start(ctx, a)
	if err != nil {
		return nil, err
	}
	if err := operator.CheckInputs(ctx, a.API, id, start, flags.Force); err != nil {
		return nil, err
	}
	started, err := a.API.StartWorkflow(ctx, id, start)
	if err != nil {
		return nil, err
	}
	a.PrintWarnings(started.Warnings)
	SayWhere(ctx, a, id)
	return &Started{WorkflowID: id}, nil
}

// StartBundle starts a bundle, or resumes the latest workflow of this folder that has the same source.
// With flags.DryRun it only prints, and returns nil.
func StartBundle(ctx context.Context, a *cli.App, bundle spec.Bundle, source string, flags *Flags) (*Started, error) {
	file, err := bundle.Parse()
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	return startParsed(ctx, a, bundle, file, source, flags)
}

func startParsed(ctx context.Context, a *cli.App, bundle spec.Bundle, file *spec.Workflow, source string, flags *Flags) (_ *Started, err error) {
	if flags.Resume && source == "" {
		return nil, cli.BadInput("a workflow from standard input or a pipe cannot be found again; save it to a file to resume it")
	}
	var earlier *wire.WorkflowSummary
	isResuming := source != "" && wantsResume(a, file, flags)
	if isResuming {
		if earlier, err = findEarlier(ctx, a, source, file.Name); err != nil {
			return nil, err
		}
		if earlier == nil && !isOneLiner(source) {
			if err := refuseIfMoved(ctx, a, bundle, file.Name); err != nil {
				return nil, err
			}
		}
	}
	switch {
	case flags.DryRun && !isResuming:
		return nil, printCommands(a, bundle)
	case flags.DryRun && earlier == nil:
		return nil, printFirstPlan(a, bundle)
	}
	start, err := flags.Start(ctx, a)
	if err != nil {
		return nil, err
	}
	if earlier == nil {
		if err := operator.CheckFileInputs(&bundle, file, start, flags.Force); err != nil {
			return nil, err
		}
		if filepath.IsAbs(source) && !isResuming && !flags.Fresh {
			sayCouldResume(ctx, a, bundle, source, file.Name)
		}
		submitted, err := submit(ctx, a, wire.Submission{Bundle: bundle, Source: source, Start: &start, IsFirst: isResuming})
		if err == nil {
			return &Started{WorkflowID: submitted.WorkflowID}, nil
		}
		if isResuming {
			earlier, _ = findEarlier(ctx, a, source, file.Name) // the same command may have been quicker elsewhere
		}
		if earlier == nil {
			return nil, err
		}
	}
	request := wire.Resumption{Bundle: &bundle, Source: source, Start: start}
	if isOneLiner(source) {
		if err := joinOneLiner(ctx, a, earlier, &request); err != nil {
			return nil, err
		}
	}
	return resume(ctx, a, earlier.ID, request, file, start, flags)
}

// Bundle creates a workflow from a file, and starts it unless start is nil.
func Bundle(ctx context.Context, a *cli.App, bundle spec.Bundle, source string, start *wire.Start) (*wire.Submitted, error) {
	return submit(ctx, a, wire.Submission{Bundle: bundle, Source: source, Start: start})
}

func submit(ctx context.Context, a *cli.App, submission wire.Submission) (*wire.Submitted, error) {
	if submission.Folder = operator.RealFolder(); submission.Start == nil {
		var err error
		if submission.Defaults, err = a.WorkflowDefaults(ctx); err != nil {
			return nil, err
		}
	}
	submitted, err := a.API.SubmitWorkflow(ctx, submission)
	if err != nil {
		return nil, err
	}
	a.PrintWarnings(submitted.Warnings)
	return submitted, nil
}

// File creates a workflow from a file, with no check of its inputs, and starts it unless start is nil.
func File(ctx context.Context, a *cli.App, path string, start *wire.Start) (*wire.Submitted, error) {
	bundle, err := spec.Read(path)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	return Bundle(ctx, a, bundle, operator.SourceOf(path), start)
}

// ExpandFile reads a workflow file and prints its warnings.
func ExpandFile(a *cli.App, path string) (*spec.Graph, error) {
	bundle, err := spec.Read(path)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	graph, err := bundle.ExpandCompact()
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	a.PrintWarnings(graph.Warnings)
	return graph, nil
}

// Validate checks a workflow file, and says how large its graph is.
func Validate(a *cli.App, path string) error {
	graph, err := ExpandFile(a, path)
	if err != nil {
		return err
	}
	counts := struct {
		Jobs  int `json:"jobs"`
		Edges int `json:"edges"`
	}{len(graph.Nodes), graph.EdgeCount()}
	return a.Print(counts, "%s is valid: %s, %s.", path, workflow.Count(counts.Jobs, "job"), workflow.Count(counts.Edges, "edge"))
}
