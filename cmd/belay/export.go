package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func init() { register("workflows", exportCommand, importCommand) }

func exportCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "export ID", Short: "Write a workflow as one JSON file, to import elsewhere",
		Example: "  belay workflows export 1 -o saved.json --include-results",
	}
	output := cmd.Flags().StringP("output", "o", "-", "the file to write, or - for standard output")
	params := client.ExportWorkflowParams{
		IncludeResults: cmd.Flags().Bool("include-results", false, "add every attempt"),
		IncludeEvents:  cmd.Flags().Bool("include-events", false, "add the events"),
	}
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		export, err := a.api.ExportWorkflow(ctx, id, params)
		if err != nil {
			return err
		}
		return a.saveJSON(*output, export, workflow.Count(len(export.Jobs), "job"))
	})
}

// saveJSON writes a value to standard output for "-", or else replaces a file all at once and says what it holds.
func (a *app) saveJSON(path string, value any, contents string) error {
	if path == "-" {
		a.format = "json"
		return a.print(value, "")
	}
	text, err := json.MarshalIndent(value, "", "  ")
	if err != nil {
		return err
	}
	text = append(text, '\n')
	if info, statErr := os.Lstat(path); statErr == nil && !info.Mode().IsRegular() {
		err = os.WriteFile(path, text, 0o666)
	} else if partial := filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".partial"); os.WriteFile(partial, text, 0o666) != nil {
		err = errors.Join(badInput("cannot write %s; check its folder and your quota", path), os.RemoveAll(partial))
	} else {
		err = os.Rename(partial, path)
	}
	if err != nil {
		return err
	}
	return a.print(map[string]string{"path": path}, "Wrote %s, with %s.", path, contents)
}

func importCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{
		Use: "import FILE", Short: "Create a workflow from an export, with every job uninitialized", Args: cobra.ExactArgs(1),
		Example: "  belay workflows import saved.json --name copy\n  belay workflows export 1 | belay workflows import -",
	}
	name := cmd.Flags().String("name", "", "give it another name")
	skipResults := cmd.Flags().Bool("skip-results", false, "leave out the attempts")
	skipEvents := cmd.Flags().Bool("skip-events", false, "leave out the events")
	return a.calling(cmd, func(ctx context.Context, args []string) error {
		export, err := readExport(args[0])
		if err != nil {
			return badInput("%s is not what `belay workflows export` writes: %w", args[0], err)
		}
		if export.Workflow.Name = cmp.Or(*name, export.Workflow.Name); *skipResults {
			export.Results = nil
		}
		if *skipEvents {
			export.Events = nil
		}
		created, err := a.api.ImportWorkflow(ctx, export)
		if err != nil {
			return err
		}
		return a.printCreated(created.WorkflowID)
	})
}

func readExport(path string) (export wire.Export, err error) {
	var data []byte
	if path == "-" {
		data, err = io.ReadAll(os.Stdin)
	} else {
		data, err = os.ReadFile(path)
	}
	text, textErr := document.Text(data)
	if err = cmp.Or(err, textErr, json.Unmarshal([]byte(text), &export)); err == nil && export.Version == "" {
		err = errors.New("it has no export_version; a workflow file goes to `belay workflows create`")
	}
	return export, err
}
