package operator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"github.com/belay-hpc/belay/daemon/declared"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// StatFile looks at a path of a workflow whose jobs run in dir. It gives nil and no error if nothing is there.
func StatFile(dir, path string) (fs.FileInfo, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	info, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return nil, nil
	}
	return info, err
}

// refuseMissing is the error for inputs that no job produces and that do not exist, if there are any.
func refuseMissing(missing []string) error {
	const shown = 20
	if len(missing) == 0 {
		return nil
	}
	list := strings.Join(missing[:min(len(missing), shown)], "\n  ")
	if len(missing) > shown {
		list += fmt.Sprintf("\n  and %d more", len(missing)-shown)
	}
	return refuse("missing %s that no job produces:\n  %s\nProvide what is missing, or add --force to go ahead without.", workflow.Count(len(missing), "input"), list)
}

// CheckFileInputs checks the inputs of a file that is about to start, and notes their times in its bundle for a later reinitialize.
func CheckFileInputs(bundle *spec.Bundle, w *spec.Workflow, start wire.Start, force bool) error {
	if len(w.Files)+len(w.UserData) == 0 && !slices.ContainsFunc(w.Jobs, func(job spec.Job) bool { return job.Inputs != nil }) {
		return nil
	}
	graph, err := w.ExpandCompact()
	if err != nil {
		return refuse("%v", err)
	}
	var missing []string
	files, data := graph.Inputs()
	bundle.FileTimes = map[string]float64{}
	envOf := readersEnvironments(graph, start)
	for _, file := range files {
		if info, _ := StatFile("", declared.Path(file.Path, workflow.DecodeBytes(start.Dir), func() []string { return envOf(file.Name) })); info != nil { // what cannot be looked at is missing to a job too
			bundle.FileTimes[file.Path] = wire.Mtime(info)
		} else {
			missing = append(missing, fileLabel(file.Name, file.Path))
		}
	}
	for _, each := range data {
		if each.Data == nil {
			missing = append(missing, "user data "+each.Name)
		}
	}
	if force {
		missing = nil
	}
	return refuseMissing(missing)
}

// readersEnvironments gives, by a file's name, the variables of a job that reads it, as far as they are known before the start.
func readersEnvironments(graph *spec.Graph, start wire.Start) func(file string) []string {
	outputDir := cmp.Or(start.OutputDir, "output")
	if !filepath.IsAbs(outputDir) {
		outputDir = filepath.Join(start.Dir, outputDir)
	}
	shared := append(declared.With(start.Environment, graph.Workflow.Env), "PWD="+start.Dir, "TORC_WORKFLOW_SUBMISSION_DIR="+start.Dir, "TORC_OUTPUT_DIR="+outputDir)
	readers := sync.OnceValue(func() map[string]spec.Node {
		byFile := map[string]spec.Node{}
		for _, set := range slices.Backward(graph.InputSets) {
			for _, target := range set.Targets {
				if !set.UserData {
					byFile[graph.Files[target].Name] = graph.Nodes[set.Nodes[0]]
				}
			}
		}
		for _, link := range slices.Backward(graph.Links) {
			if !link.UserData {
				byFile[graph.Files[link.Target].Name] = graph.Nodes[link.Node]
			}
		}
		return byFile
	})
	return func(file string) []string {
		reader := readers()[file]
		return append(declared.With(shared, reader.Job.Env), "TORC_JOB_NAME="+reader.Name)
	}
}

// statFiles looks at the files of a stored workflow as its jobs would after a start, or at just those that no job writes.
func statFiles(ctx context.Context, api *client.Client, id int64, start wire.Start, withOutputs bool) (stats wire.FileStats, labels map[int64]string, err error) {
	var where *wire.FileContext
	stats.Files, labels = []wire.FileStat{}, map[int64]string{}
	for _, isOutput := range []bool{false, true} {
		if isOutput && !withOutputs {
			break
		}
		files, err := client.All(func(offset int64) (*wire.Page[wire.File], error) {
			return api.ListFiles(ctx, client.ListFilesParams{WorkflowID: id, Offset: &offset, IsOutput: &isOutput})
		})
		if err != nil {
			return stats, nil, err
		}
		if where == nil && len(files) > 0 {
			if where, err = fileContext(ctx, api, id, start); err != nil {
				return stats, nil, err
			}
		}
		for _, file := range files {
			dir, env := workflow.DecodeBytes(where.Dir), func() []string {
				named := where.Variables[strconv.FormatInt(file.ID, 10)]
				if where.HasEnvironment {
					return named
				}
				return slices.Concat(start.Environment, named)
			}
			info, err := StatFile("", declared.Path(file.Path, dir, env))
			if info == nil && isOutput && declared.NeedsShell(file.Path) {
				if _, isWhole := declared.Expand(file.Path, dir, env()); !isWhole {
					continue // only its worker knew where it is, so its job must not be reset
				}
			}
			if err != nil && isOutput {
				return stats, nil, err // it may well be there, so its job must not be reset
			}
			stat := wire.FileStat{ID: file.ID, Exists: info != nil}
			if info != nil && (!isOutput || !info.IsDir()) { // other jobs may add to a folder
				stat.Mtime = new(wire.Mtime(info))
			}
			stats.Files, labels[file.ID] = append(stats.Files, stat), fileLabel(file.Name, file.Path)
		}
	}
	return stats, labels, nil
}

func fileContext(ctx context.Context, api *client.Client, id int64, start wire.Start) (*wire.FileContext, error) {
	where, err := api.GetFileContext(ctx, id, start)
	if client.StatusCode(err) != http.StatusNotFound {
		return where, err
	}
	w, err := api.GetWorkflow(ctx, id) // a daemon of an earlier release gives every start's folder to the workflow
	if err != nil {
		return nil, err
	}
	return &wire.FileContext{Dir: cmp.Or(start.Dir, w.SubmissionDirectory)}, nil
}

// StartHere is a start from this process's folder and environment, with no other choice.
func StartHere() (wire.Start, error) {
	dir, err := os.Getwd()
	return wire.Start{Launch: workflow.Launch{Dir: workflow.EncodeBytes(dir), RealDir: RealFolder()}, Environment: ownEnvironment()}, err
}

func ownEnvironment() []string {
	env := os.Environ()
	for i, pair := range env {
		env[i] = workflow.EncodeBytes(pair)
	}
	return env
}

// CheckInputs does for a stored workflow what CheckFileInputs does for a file.
func CheckInputs(ctx context.Context, api *client.Client, id int64, start wire.Start, force bool) error {
	w, err := api.GetWorkflow(ctx, id)
	if err != nil || w.IsArchived || w.IsCanceled || w.State == wire.StateCompleted || w.State == wire.StateRunning {
		return err
	}
	stats, labels, err := statFiles(ctx, api, id, start, false)
	if err != nil {
		return err
	}
	var missing []string
	if len(stats.Files) > 0 {
		changes, err := api.UpdateFileStats(ctx, id, client.UpdateFileStatsParams{RecordOnly: new(true)}, stats)
		if err != nil {
			return err
		}
		if missing, err = missingInputs(ctx, api, id, changes.MissingFiles, labels); err != nil {
			return err
		}
	}
	if force {
		return nil
	}
	return refuseMissing(missing)
}
