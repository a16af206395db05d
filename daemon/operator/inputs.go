package operator

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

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
func CheckFileInputs(bundle *spec.Bundle, w *spec.Workflow, force bool) error {
	if len(w.Files)+len(w.UserData) == 0 {
		return nil
	}
	graph, err := w.Expand()
	if err != nil {
		return refuse("%v", err)
	}
	var missing []string
	files, data := graph.Inputs()
	bundle.FileTimes = map[string]float64{}
	for _, file := range files {
		if info, _ := StatFile("", file.Path); info != nil { // what cannot be looked at is missing to a job too
			bundle.FileTimes[file.Path] = wire.Mtime(info)
		} else {
			missing = append(missing, "file "+file.Name+": "+file.Path)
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

// statFiles looks at the files of a stored workflow whose jobs run in dir, or at just those that no job writes.
func statFiles(ctx context.Context, api *client.Client, id int64, dir string, withOutputs bool) (stats wire.FileStats, labels map[int64]string, err error) {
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
		for _, file := range files {
			info, err := StatFile(dir, file.Path)
			if err != nil && isOutput {
				return stats, nil, err // it may well be there, so its job must not be reset
			}
			stat := wire.FileStat{ID: file.ID, Exists: info != nil}
			if info != nil && (!isOutput || !info.IsDir()) { // other jobs may add to a folder
				stat.Mtime = new(wire.Mtime(info))
			}
			stats.Files, labels[file.ID] = append(stats.Files, stat), "file "+file.Name+": "+file.Path
		}
	}
	return stats, labels, nil
}

func labelsOf(ids []int64, labels map[int64]string) (found []string) {
	for _, id := range ids {
		found = append(found, labels[id])
	}
	return found
}

// CheckInputs does for a stored workflow what CheckFileInputs does for a file.
func CheckInputs(ctx context.Context, api *client.Client, id int64, force bool) error {
	w, err := api.GetWorkflow(ctx, id)
	if err != nil || w.IsArchived || w.IsCanceled || w.State == wire.StateCompleted || w.State == wire.StateRunning {
		return err
	}
	stats, labels, err := statFiles(ctx, api, id, "", false)
	if err != nil {
		return err
	}
	var missing []string
	if len(stats.Files) > 0 {
		changes, err := api.UpdateFileStats(ctx, id, client.UpdateFileStatsParams{RecordOnly: new(true)}, stats)
		if err != nil {
			return err
		}
		missing = labelsOf(changes.MissingFiles, labels)
	}
	if force {
		return nil
	}
	return refuseMissing(missing)
}
