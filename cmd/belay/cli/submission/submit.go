// Package submission takes a workflow file and the flags that start it to the daemon. Start with submit.go.
package submission

import (
	"context"
	"strconv"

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

// Start starts the workflow in a file, or the stored one with an id. With flags.DryRun it only prints, and returns nil.
func Start(ctx context.Context, a *cli.App, fileOrID string, flags *Flags) (*wire.Submitted, error) {
	if id, err := strconv.ParseInt(fileOrID, 10, 64); err == nil {
		return startStored(ctx, a, id, flags)
	}
	bundle, err := spec.Read(fileOrID)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	return StartBundle(ctx, a, bundle, operator.SourceOf(fileOrID), flags)
}

func startStored(ctx context.Context, a *cli.App, id int64, flags *Flags) (*wire.Submitted, error) {
	start, err := flags.Start(ctx, a)
	if err != nil {
		return nil, err
	}
	if err := operator.CheckInputs(ctx, a.API, id, start, flags.Force); err != nil {
		return nil, err
	}
	started, err := a.API.StartWorkflow(ctx, id, start)
	if err == nil {
		a.PrintWarnings(started.Warnings)
		SayWhere(ctx, a, id)
	}
	return started, err
}

// StartBundle starts a bundle, or resumes the latest workflow of this folder that has the same source.
// With flags.DryRun it only prints, and returns nil.
func StartBundle(ctx context.Context, a *cli.App, bundle spec.Bundle, source string, flags *Flags) (*wire.Submitted, error) {
	if flags.DryRun {
		return nil, printCommands(a, bundle)
	}
	start, err := flags.Start(ctx, a)
	if err != nil {
		return nil, err
	}
	w, err := bundle.Parse()
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	if err := operator.CheckFileInputs(&bundle, w, start, flags.Force); err != nil {
		return nil, err
	}
	return Bundle(ctx, a, bundle, source, &start)
}

// Bundle creates a workflow from a file, and starts it unless start is nil.
func Bundle(ctx context.Context, a *cli.App, bundle spec.Bundle, source string, start *wire.Start) (*wire.Submitted, error) {
	submission := wire.Submission{Bundle: bundle, Source: source, Folder: operator.RealFolder(), Start: start}
	if start == nil {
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
