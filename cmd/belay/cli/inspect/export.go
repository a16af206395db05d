package inspect

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func exportCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "export [WORKFLOW]", Short: "Write a workflow as one JSON file, to import elsewhere",
		Example: "  belay workflows export 1 -o saved.json --include-results",
	}
	output := cmd.Flags().StringP("output", "o", "-", "the file to write, or - for standard output")
	params := client.ExportWorkflowParams{
		IncludeResults: cmd.Flags().Bool("include-results", false, "add every attempt"),
		IncludeEvents:  cmd.Flags().Bool("include-events", false, "add the events"),
		Compact:        cmd.Flags().Bool("compact", false, "list shared inputs only once, instead of in each job"),
	}
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		export, err := a.API.ExportWorkflow(ctx, id, params)
		if err != nil {
			return err
		}
		return a.SaveJSON(*output, export, workflow.Count(len(export.Jobs), "job"))
	})
}

func importCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "import FILE", Short: "Create a workflow from an export, with every job uninitialized",
		Example: "  belay workflows import saved.json --name copy\n  belay workflows export 1 | belay workflows import -",
	}
	name := cmd.Flags().String("name", "", "give it another name")
	skipResults := cmd.Flags().Bool("skip-results", false, "leave out the attempts")
	skipEvents := cmd.Flags().Bool("skip-events", false, "leave out the events")
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		export, err := readExport(a, args[0])
		if err != nil {
			return cli.BadInput("%s is not what `belay workflows export` writes: %w", args[0], err)
		}
		if export.Workflow.Name = cmp.Or(workflow.EncodeBytes(*name), export.Workflow.Name); *skipResults {
			export.Results = nil
		}
		if *skipEvents {
			export.Events = nil
		}
		if export.Defaults, err = a.WorkflowDefaults(ctx); err != nil {
			return err
		}
		created, err := a.API.ImportWorkflow(ctx, export)
		if err != nil {
			return err
		}
		return printCreated(a, created.WorkflowID)
	})
}

func readExport(a *cli.App, path string) (export wire.Export, err error) {
	var data []byte
	if path == "-" {
		data, err = io.ReadAll(a.In)
	} else {
		data, err = os.ReadFile(path)
	}
	text, textErr := document.Text(data)
	if err = cmp.Or(err, textErr, json.Unmarshal([]byte(text), &export)); err == nil && export.Version == "" {
		err = errors.New("it has no export_version; a workflow file goes to `belay workflows create`")
	}
	return export, err
}
