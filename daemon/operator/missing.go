package operator

import (
	"context"
	"path"
	"slices"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func fileLabel(name, file string) string {
	if name == path.Clean(file) {
		return "file " + file
	}
	return "file " + name + ": " + file
}

// missingInputs names the inputs of a stored workflow that are not there, but for those that a job will bring about:
// a path in a folder that it writes, or a folder that it writes into.
func missingInputs(ctx context.Context, api *client.Client, id int64, absent []int64, labels map[int64]string) (missing []string, err error) {
	if len(absent) == 0 {
		return nil, nil
	}
	list := func(isOutput *bool) ([]wire.File, error) {
		return client.All(func(offset int64) (*wire.Page[wire.File], error) {
			return api.ListFiles(ctx, client.ListFilesParams{WorkflowID: id, Offset: &offset, IsOutput: isOutput})
		})
	}
	outputs, err := list(new(true))
	if err != nil {
		return nil, err
	}
	inputs, err := list(new(false))
	if err != nil {
		return nil, err
	}
	// One of the two must come from a job's inputs or outputs, and so be named after its path. These say whether the output is.
	written, writtenInto := map[string]bool{}, map[string]bool{}
	for _, output := range outputs {
		at, isPath := placeOf(output)
		written[at] = written[at] || isPath
		for _, folder := range foldersAround(at) {
			writtenInto[folder] = writtenInto[folder] || isPath
		}
	}
	isAwaited := map[int64]bool{}
	for _, input := range inputs {
		at, isPath := placeOf(input)
		meets := func(outputs map[string]bool, at string) bool {
			isOutputPath, is := outputs[at]
			return is && (isPath || isOutputPath)
		}
		isAwaited[input.ID] = meets(writtenInto, at) || slices.ContainsFunc(foldersAround(at), func(folder string) bool { return meets(written, folder) })
	}
	for _, file := range absent {
		if !isAwaited[file] {
			missing = append(missing, labels[file])
		}
	}
	return missing, nil
}

// placeOf gives one spelling of a file's path, and whether that is its name.
func placeOf(file wire.File) (at string, isName bool) {
	at = path.Clean(file.Path)
	if file.Name == at || path.Dir(file.Name) != "." && path.Base(file.Name) == path.Base(at) {
		return path.Clean(file.Name), true
	}
	return at, false
}

func foldersAround(file string) (folders []string) {
	for file = path.Dir(file); file != "." && file != "/"; file = path.Dir(file) {
		folders = append(folders, file)
	}
	return folders
}
