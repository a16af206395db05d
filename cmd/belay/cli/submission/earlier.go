package submission

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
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

// findEarlier returns the latest workflow of this folder that has the source, or nil.
func findEarlier(ctx context.Context, a *cli.App, source, name string) (*wire.WorkflowSummary, error) {
	params := client.FindLatestWorkflowParams{Folder: new(operator.RealFolder()), Source: &source}
	if filepath.IsAbs(source) { // that of the first release has no source
		params.Name = &name
	}
	found, err := a.API.FindLatestWorkflow(ctx, params)
	if err != nil {
		return nil, cli.OrTooOld(err, "to resume a workflow; "+a.RestartAdvice())
	}
	return found.Workflow, nil
}

// sayCouldResume is for a file that starts afresh.
func sayCouldResume(ctx context.Context, a *cli.App, bundle spec.Bundle, source, name string) {
	if earlier, _ := findEarlier(ctx, a, source, name); earlier != nil && earlier.CompletedJobs > 0 { // it is only advice
		a.Warn("Starting afresh, although workflow %d has completed %s of this file; next time, `belay run %s --resume` keeps finished work.",
			earlier.ID, workflow.Count(earlier.CompletedJobs, "job"), term.Line(batch.Quote(bundle.Main)))
	}
}

// pastOneLiners names the folder's latest workflow from a file, if only a completed one-liner hides that.
func pastOneLiners(ctx context.Context, a *cli.App) (args []string) {
	params := client.FindLatestWorkflowParams{Folder: new(operator.RealFolder())}
	found, err := a.API.FindLatestWorkflow(ctx, params)
	if err != nil || cli.OwnWorkflow() != "" || found.Workflow == nil || !isOneLiner(found.Workflow.Source) || !found.Workflow.AllCompleted {
		return nil // the usual search says what is wrong
	}
	params.IsFromFile = new(true)
	if found, err = a.API.FindLatestWorkflow(ctx, params); err != nil || found.Workflow == nil {
		return nil
	}
	a.Warn("Using %s, the latest from a file in this folder.", term.Line(cli.Target{ID: found.Workflow.ID, Name: found.Workflow.Name}.String()))
	return []string{strconv.FormatInt(found.Workflow.ID, 10)}
}

func isOneLiner(source string) bool { return source != "" && !filepath.IsAbs(source) }

// refuseIfMoved keeps a resume from redoing everything because the file has been renamed, or its folder moved.
func refuseIfMoved(ctx context.Context, a *cli.App, bundle spec.Bundle, name string) error {
	found, err := a.API.FindLatestWorkflow(ctx, client.FindLatestWorkflowParams{Name: &name})
	if err != nil || found.Workflow == nil || found.Workflow.CompletedJobs == 0 || !filepath.IsAbs(found.Workflow.Source) {
		return err
	}
	if _, err := os.Lstat(workflow.DecodeBytes(found.Workflow.Source)); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	w, err := a.API.GetWorkflow(ctx, found.Workflow.ID)
	if err != nil {
		return err
	}
	logs, isInside := strings.CutPrefix(w.OutputDirectory, w.SubmissionDirectory+"/")
	how := term.Line(batch.Quote(bundle.Main))
	switch {
	case found.Workflow.Folder == operator.RealFolder():
	case isInside && hasLogsOf(w.ID, workflow.DecodeBytes(logs)):
		how += " --here"
	default:
		return nil
	}
	return cli.BadInput("workflow %d has completed %s from %s, which is gone. If this is that file, keep them with `belay resume %[1]d %[4]s`; if not, use `belay run %[5]s --fresh`",
		w.ID, workflow.Count(found.Workflow.CompletedJobs, "job"), term.Line(found.Workflow.Source), how, term.Line(batch.Quote(bundle.Main)))
}

func hasLogsOf(id int64, outputDir string) bool {
	folder, err := os.Open(filepath.Join(outputDir, workflow.StdioFolder))
	if err != nil {
		return false
	}
	defer folder.Close()
	for prefix := fmt.Sprintf("job_wf%d_", id); ; {
		names, err := folder.Readdirnames(1000)
		if hasOne := slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, prefix) }); hasOne || err != nil {
			return hasOne
		}
	}
}
