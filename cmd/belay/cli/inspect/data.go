package inspect

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func nameField() recordField {
	return recordField{flag: "name", key: "name", usage: "its name", encode: asText, required: true}
}

func fileRecords() records[wire.File, client.PatchFileJSONRequestBody] {
	return records[wire.File, client.PatchFileJSONRequestBody]{
		command: "files", noun: "file", sampleName: "raw", sampleFlags: "--path data/raw.csv",
		fields: []recordField{nameField(), {flag: "path", key: "path", usage: "its path, from the workflow's folder", encode: asText, required: true}},
		header: []string{"ID", "NAME", "PATH", "MODIFIED"},
		row: func(f wire.File) []any {
			if f.Mtime == nil {
				return []any{f.ID, f.Name, f.Path, "-"}
			}
			return []any{f.ID, f.Name, f.Path, cli.LocalTime(wire.Timestamp(int64(*f.Mtime * 1000)))}
		},
		list: func(api *client.Client, ctx context.Context, id, offset int64, name *string) (*wire.Page[wire.File], error) {
			return api.ListFiles(ctx, client.ListFilesParams{WorkflowID: id, Offset: &offset, Name: name})
		},
		get: (*client.Client).GetFile, create: (*client.Client).CreateFile, patch: (*client.Client).PatchFile, remove: (*client.Client).DeleteFile,
	}
}

func userDataRecords(stdin io.Reader) records[wire.UserData, client.PatchUserDataJSONRequestBody] {
	asJSON := func(text string) (json.RawMessage, error) { return readJSON(stdin, text) }
	return records[wire.UserData, client.PatchUserDataJSONRequestBody]{
		command: "user-data", noun: "user data", sampleName: "settings", sampleFlags: `--data '{"rate": 0.1}'`,
		fields: []recordField{
			nameField(), {flag: "data", key: "data", usage: "a JSON value, or - to read one from standard input", encode: asJSON},
			{flag: "ephemeral", key: "is_ephemeral", usage: "clear it when the job that writes it is run again", encode: asBool, bare: "true"},
		},
		header: []string{"ID", "NAME", "EPHEMERAL", "DATA"},
		row:    func(d wire.UserData) []any { return []any{d.ID, d.Name, d.IsEphemeral, string(d.Data)} },
		list: func(api *client.Client, ctx context.Context, id, offset int64, name *string) (*wire.Page[wire.UserData], error) {
			return api.ListUserData(ctx, client.ListUserDataParams{WorkflowID: id, Offset: &offset, Name: name})
		},
		create: func(api *client.Client, ctx context.Context, d wire.UserData) (*wire.UserData, error) {
			return api.CreateUserData(ctx, client.CreateUserDataParams{}, d)
		},
		get: (*client.Client).GetUserData, patch: (*client.Client).PatchUserData, remove: (*client.Client).DeleteUserData,
	}
}

func readJSON(stdin io.Reader, text string) (_ json.RawMessage, err error) {
	if text == "-" {
		if text, err = document.Read(stdin); err != nil {
			return nil, err
		}
	}
	if !utf8.ValidString(text) {
		return nil, errors.New("this is not UTF-8, which JSON must be; convert it with iconv")
	}
	value, err := document.ParseJSON(text)
	if err != nil {
		return nil, fmt.Errorf(`this is not JSON, such as {"a": 1} or "text": %w`, err)
	}
	if value.Kind == document.Null {
		return nil, errors.New("null would change nothing; give a value")
	}
	return value.JSON(), nil
}

func asBool(text string) (json.RawMessage, error) {
	value, err := strconv.ParseBool(text)
	if err != nil {
		return nil, fmt.Errorf("%q is neither true nor false", text)
	}
	return json.Marshal(value)
}

func requirementRecords() records[wire.ResourceRequirements, client.PatchResourceRequirementsJSONRequestBody] {
	return records[wire.ResourceRequirements, client.PatchResourceRequirementsJSONRequestBody]{
		command: "resource-requirements", noun: "resource requirements", sampleName: "large", sampleFlags: "--memory 8g --runtime 2h",
		fields: []recordField{
			nameField(), {flag: "num-cpus", key: "num_cpus", usage: "CPUs for each job", encode: asCount},
			{flag: "num-gpus", key: "num_gpus", usage: "GPUs for each job", encode: asCount},
			{flag: "num-nodes", key: "num_nodes", usage: "nodes for each job", encode: asCount},
			{flag: "memory", key: "memory", usage: "memory for each job, such as 8g", encode: asText},
			{flag: "runtime", key: "runtime", usage: "how long a job takes, such as 2h", encode: asText},
		},
		header: []string{"ID", "NAME", "CPUS", "GPUS", "NODES", "MEMORY", "RUNTIME"},
		row: func(r wire.ResourceRequirements) []any {
			return []any{r.ID, r.Name, r.CPUs, r.GPUs, r.Nodes, r.Memory, r.Runtime}
		},
		list: func(api *client.Client, ctx context.Context, id, offset int64, name *string) (*wire.Page[wire.ResourceRequirements], error) {
			return api.ListResourceRequirements(ctx, client.ListResourceRequirementsParams{WorkflowID: id, Offset: &offset, Name: name})
		},
		get: (*client.Client).GetResourceRequirements, create: (*client.Client).CreateResourceRequirements,
		patch: (*client.Client).PatchResourceRequirements, remove: (*client.Client).DeleteResourceRequirement,
	}
}

func jobsUpdateCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "update [WORKFLOW] JOB | update JOB_ID", Short: "Change a job, for its next attempt",
		Long:    "Change a job, for its next attempt. If it has already run, `belay retry JOB` runs it\nagain. The workflow's file is not changed, so a later `belay resume` undoes this.",
		Example: "  belay jobs update 1 train --command 'python train.py --fast'\n  belay jobs update $TORC_JOB_ID --resource-requirements large",
	}
	flags := cmd.Flags()
	command := flags.String("command", "", "its command")
	requirements := flags.String("resource-requirements", "", "the name of its requirements")
	changes := addFields(flags, []recordField{
		{flag: "name", key: "name", usage: "its name, while it is uninitialized", encode: asText},
		{flag: "priority", key: "priority", usage: "higher runs first", encode: asCount},
		{flag: "invocation-script", key: "invocation_script", usage: "what is put in front of its command", encode: asText},
		{flag: "reuses-outputs", key: "reuses_outputs", usage: "accept an output that a failed attempt wrote", encode: asBool, bare: "true"},
		{flag: "resource-requirements-id", key: "resource_requirements_id", usage: "the id of its requirements", encode: asCount},
	})
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		patch, err := changes()
		if err != nil {
			return err
		}
		if len(patch) == 0 && *requirements == "" && !flags.Changed("command") {
			return cli.BadInput("nothing to change; give a flag such as --command")
		}
		id, err := jobID(ctx, a, cmd, args)
		if err != nil {
			return err
		}
		job, err := a.API.GetJob(ctx, id)
		if err == nil && *requirements != "" {
			var found int64
			found, err = requirementRecords().named(ctx, a, job.WorkflowID, *requirements)
			patch["resource_requirements_id"] = found
		}
		if err == nil && len(patch) > 0 {
			job, err = a.API.PatchJob(ctx, id, patch)
		}
		if err == nil && flags.Changed("command") {
			job, err = a.API.ChangeJobCommand(ctx, id, wire.CommandChange{Command: workflow.EncodeBytes(*command)})
		}
		if err != nil {
			return err
		}
		return a.Print(job, "Changed job %d (%s).", job.ID, job.Name)
	})
}
