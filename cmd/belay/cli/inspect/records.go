package inspect

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// records makes the list, get, create, update and delete commands of one kind of a workflow's records.
type records[T any, Patch ~map[string]any] struct {
	command, noun string
	// sampleName and sampleFlags go into the examples.
	sampleName, sampleFlags string
	fields                  []recordField
	header                  []string
	// row starts with the record's id and name.
	row func(T) []any

	list   func(api *client.Client, ctx context.Context, workflowID, offset int64, name *string) (*wire.Page[T], error)
	get    func(*client.Client, context.Context, int64) (*T, error)
	create func(*client.Client, context.Context, T) (*T, error)
	patch  func(*client.Client, context.Context, int64, Patch) (*T, error)
	remove func(*client.Client, context.Context, int64) (*T, error)
}

// recordField is a flag that sets a field of a record.
type recordField struct {
	flag, key, usage string
	// encode turns the flag's text into JSON.
	encode func(string) (json.RawMessage, error)
	// bare is the value of a flag that is given none, if it may be.
	bare     string
	required bool
}

func asText(text string) (json.RawMessage, error) { return json.Marshal(workflow.EncodeBytes(text)) }

func asCount(text string) (json.RawMessage, error) {
	n, err := strconv.ParseUint(text, 10, 31)
	if err != nil {
		return nil, fmt.Errorf("%q is not a whole number from 0 up", text)
	}
	return json.Marshal(n)
}

// addFields adds the flags, and returns a function that gives those that were set.
func addFields(flags *pflag.FlagSet, fields []recordField) func() (map[string]any, error) {
	for _, f := range fields {
		flags.String(f.flag, "", f.usage)
		flags.Lookup(f.flag).NoOptDefVal = f.bare
	}
	return func() (patch map[string]any, err error) {
		patch = map[string]any{}
		for _, f := range fields {
			if flag := flags.Lookup(f.flag); flag.Changed {
				if patch[f.key], err = f.encode(flag.Value.String()); err != nil {
					return nil, cli.BadInput("--%s: %w", f.flag, err)
				}
			}
		}
		return patch, nil
	}
}

func (r records[T, Patch]) group(a *cli.App, short string) *cobra.Command {
	return cli.Group(r.command, short, r.listCommand(a), r.getCommand(a), r.createCommand(a), r.updateCommand(a), r.deleteCommand(a))
}

func (r records[T, Patch]) all(ctx context.Context, a *cli.App, workflowID int64, name *string) ([]T, error) {
	return client.All(func(offset int64) (*wire.Page[T], error) { return r.list(a.API, ctx, workflowID, offset, name) })
}

// find reads a record's own id, or the name of one of a workflow's.
func (r records[T, Patch]) find(ctx context.Context, a *cli.App, cmd *cobra.Command, args []string) (int64, cli.Target, error) {
	if id, err := strconv.ParseInt(args[0], 10, 64); err == nil && len(args) == 1 {
		return id, cli.Target{}, nil
	}
	target, rest, err := a.TakeWorkflow(ctx, cmd, args)
	if err != nil {
		return 0, target, err
	}
	id, err := r.named(ctx, a, target.ID, rest[0])
	return id, target, err
}

func (r records[T, Patch]) named(ctx context.Context, a *cli.App, workflowID int64, name string) (int64, error) {
	name = workflow.EncodeBytes(name)
	found, err := r.all(ctx, a, workflowID, &name)
	if err != nil {
		return 0, err
	}
	for _, record := range found {
		if row := r.row(record); row[1] == name {
			return row[0].(int64), nil
		}
	}
	return 0, cli.BadInput("workflow %d has no %s %q; `belay %s list %[1]d` shows what it has", workflowID, r.noun, name, r.command)
}

func (r records[T, Patch]) show(a *cli.App, record *T, err error) error {
	if err != nil {
		return err
	}
	if a.IsJSON() {
		return a.Print(record, "")
	}
	return cli.PrintList(a, []T{*record}, r.header, r.row)
}

// plural is how the help names these records.
func (r records[T, Patch]) plural() string { return strings.ReplaceAll(r.command, "-", " ") }

// onRecord makes a command whose arguments name one record.
func (r records[T, Patch]) onRecord(a *cli.App, verb, short, flags string, run func(context.Context, int64) error) *cobra.Command {
	cmd := &cobra.Command{
		Use: fmt.Sprintf("%s [WORKFLOW] NAME | %[1]s RECORD_ID", verb), Short: short,
		Example: fmt.Sprintf("  belay %s %s 1 %s%s", r.command, verb, r.sampleName, flags),
	}
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		id, target, err := r.find(ctx, a, cmd, args)
		if err == nil && verb == "delete" && cli.OwnWorkflow() == "" { // a job has always been free to delete its own workflow's records
			name := args[len(args)-1:]
			err = a.Confirm(cmd, fmt.Sprintf("Delete the %s %s of", r.noun, name[0]), target, name)
		}
		if err != nil {
			return err
		}
		return run(ctx, id)
	})
}

func (r records[T, Patch]) listCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "list [WORKFLOW]", Short: "List a workflow's " + r.plural(), Example: "  belay " + r.command + " list 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		all, err := r.all(ctx, a, id, nil)
		if err != nil {
			return err
		}
		return cli.PrintList(a, all, r.header, r.row)
	})
}

func (r records[T, Patch]) getCommand(a *cli.App) *cobra.Command {
	return r.onRecord(a, "get", "Show an entry of a workflow's "+r.plural(), "", func(ctx context.Context, id int64) error {
		record, err := r.get(a.API, ctx, id)
		return r.show(a, record, err)
	})
}

func (r records[T, Patch]) deleteCommand(a *cli.App) *cobra.Command {
	return r.onRecord(a, "delete", "Delete an entry from a workflow's list of "+r.plural(), "", func(ctx context.Context, id int64) error {
		record, err := r.remove(a.API, ctx, id)
		return r.show(a, record, err)
	})
}

func (r records[T, Patch]) updateCommand(a *cli.App) *cobra.Command {
	var changes func() (map[string]any, error)
	cmd := r.onRecord(a, "update", "Change an entry of a workflow's "+r.plural(), " "+r.sampleFlags, func(ctx context.Context, id int64) error {
		patch, err := changes()
		if err != nil {
			return err
		}
		if len(patch) == 0 {
			return cli.BadInput("nothing to change; give a flag such as %s", r.sampleFlags)
		}
		record, err := r.patch(a.API, ctx, id, patch)
		return r.show(a, record, err)
	})
	changes = addFields(cmd.Flags(), r.fields)
	return cmd
}

func (r records[T, Patch]) createCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "create [WORKFLOW]", Short: "Add an entry to a workflow's list of " + r.plural(),
		Example: fmt.Sprintf("  belay %s create 1 --name %s %s", r.command, r.sampleName, r.sampleFlags),
	}
	given := addFields(cmd.Flags(), r.fields)
	for _, f := range r.fields {
		if f.required {
			cobra.CheckErr(cmd.MarkFlagRequired(f.flag))
		}
	}
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		fields, err := given()
		if err != nil {
			return err
		}
		fields["workflow_id"] = id
		var record T
		text, err := json.Marshal(fields)
		if err == nil {
			err = json.Unmarshal(text, &record)
		}
		if err != nil {
			return err
		}
		created, err := r.create(a.API, ctx, record)
		return r.show(a, created, err)
	})
}
