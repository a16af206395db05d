// Package manual writes the reference pages and the other files that are made from the code. Start with reference.go.
package manual

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/builtin"
	"github.com/belay-hpc/belay/config"
)

const generated = "<!-- Made from the code by `make generate-docs`. Do not edit. -->\n\n"

// WriteDocs writes cli.md and configuration.md.
func WriteDocs(root *cobra.Command, dir string) error {
	return writeAll(dir, map[string]string{"cli.md": generated + commands(root), "configuration.md": generated + settings()})
}

var cell = strings.NewReplacer("|", `\|`, "\n", " ", "<", "&lt;").Replace

func commands(root *cobra.Command) string {
	var page strings.Builder
	page.WriteString("# Commands\n\nEvery command takes these flags. With `-f json`, stdout is one JSON value. Bad input exits 2, and any other failure 1.\n")
	writeFlags(&page, root.PersistentFlags())
	page.WriteString("\n" + cli.WorkflowHelp + " " + cli.LatestHelp + " [The command line](command-line.md) has the details.\n")
	page.WriteString("\n| Command | |\n|---|---|\n")
	for _, command := range available(root) {
		fmt.Fprintf(&page, "| [`%s`](#belay-%[1]s) | %s |\n", command.Name(), cell(command.Short))
	}
	for _, command := range available(root) {
		writeCommand(&page, command, "##")
	}
	return page.String()
}

func available(parent *cobra.Command) []*cobra.Command {
	return slices.DeleteFunc(slices.Clone(parent.Commands()), func(c *cobra.Command) bool { return !c.IsAvailableCommand() })
}

func writeCommand(page *strings.Builder, command *cobra.Command, heading string) {
	fmt.Fprintf(page, "\n%s %s\n\n", heading, command.CommandPath())
	if command.Long == "" || command.Name() == "completion" {
		page.WriteString(command.Short + ".\n")
	} else {
		page.WriteString(strings.TrimSpace(command.Long) + "\n")
	}
	if len(command.Aliases) > 0 {
		fmt.Fprintf(page, "\nAlso called `%s`.\n", strings.Join(command.Aliases, "`, `"))
	}
	if command.Name() == "completion" { // cobra's own, whose help is each shell's manual
		page.WriteString("\n```\nbelay completion bash|zsh|fish|powershell\n```\n")
		return
	}
	if !command.HasAvailableSubCommands() || command.Example != "" {
		fmt.Fprintf(page, "\n```\n%s\n", command.UseLine())
		if command.Example != "" {
			fmt.Fprintf(page, "\n# For example:\n%s\n", strings.TrimSpace(strings.ReplaceAll(command.Example, "\n  ", "\n")))
		}
		page.WriteString("```\n")
	}
	writeFlags(page, command.LocalFlags())
	for _, child := range available(command) {
		writeCommand(page, child, "###")
	}
}

func writeFlags(page *strings.Builder, flags *pflag.FlagSet) {
	header := "\n| Flag | | Default |\n|---|---|---|\n"
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Hidden || flag.Name == "help" {
			return
		}
		kind, usage := pflag.UnquoteUsage(flag)
		name, fallback := strings.TrimSpace("--"+flag.Name+" "+kind), ""
		if flag.Shorthand != "" {
			name = "-" + flag.Shorthand + ", " + name
		}
		if !slices.Contains([]string{"", "0", "0s", "false", "[]"}, flag.DefValue) {
			fallback = "`" + flag.DefValue + "`"
		}
		fmt.Fprintf(page, "%s| `%s` | %s | %s |\n", header, name, cell(usage), fallback)
		header = ""
	})
}

const settingsIntro = "# Configuration\n\nbelay needs no configuration. Each of these sources overrides those before it:\n\n" +
	"1. the defaults below\n2. `/etc/belay/config.yaml`\n3. `~/.config/belay/config.yaml` (under `$XDG_CONFIG_HOME` if that is set)\n" +
	"4. the file of `--config`, or else of `BELAY_CONFIG`\n" +
	"5. the environment: `BELAY_RECOVERY__SWEEP_INTERVAL_SECS=1` sets `recovery.sweep_interval_secs`. A list is written `a,b`, or as JSON\n6. a command's flags\n\n" +
	"An unknown key is an error. `belay config show` prints the resulting settings, and `belay daemon reload` makes a running daemon read them again.\n" +
	"The state folder is `BELAY_HOME`, by default `~/.local/state/belay` (under `$XDG_STATE_HOME` if that is set).\n\n" +
	"An executor of another name takes the options of its `plugin`: `executors.gpu: {plugin: slurm, partitions: [gpu]}` takes those of `executors.slurm`.\n"

const settingsHeader = "\n| Key | Type | Default | |\n|---|---|---|---|\n"

func settings() string {
	var top strings.Builder
	sections := map[string]string{}
	for field, value := range reflect.ValueOf(config.Default()).Fields() {
		if key := keyOf(field); value.Kind() == reflect.Struct {
			sections[key] = rowsOf(key+".", value)
		} else {
			top.WriteString(row(key, field, value))
		}
	}
	for name, options := range builtin.Options() {
		sections["executors."+name] = rowsOf("executors."+name+".", options)
	}
	page := settingsIntro + settingsHeader + top.String()
	for _, key := range slices.Sorted(maps.Keys(sections)) {
		page += "\n## " + key + "\n" + settingsHeader + sections[key]
	}
	return page
}

func keyOf(field reflect.StructField) string {
	key, _, _ := strings.Cut(field.Tag.Get("json"), ",")
	return key
}

func rowsOf(prefix string, section reflect.Value) (rows string) {
	for field, value := range section.Fields() {
		switch key := keyOf(field); {
		case field.Anonymous:
			rows += rowsOf(prefix, value)
		case key != "" && key != "-":
			rows += row(prefix+key, field, value)
		}
	}
	return rows
}

// row describes a key, and then those below it.
func row(key string, field reflect.StructField, value reflect.Value) string {
	if value.Kind() == reflect.Struct {
		return rowsOf(key+".", value)
	}
	var fallback string
	if text, err := json.Marshal(value.Interface()); err == nil && !value.IsZero() {
		fallback = "`" + string(text) + "`"
	}
	t := field.Type
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	rows := fmt.Sprintf("| `%s` | %s | %s | %s |\n", key, kindOf(t), fallback, cell(field.Tag.Get("doc")))
	if each, isMany := map[reflect.Kind]string{reflect.Map: ".NAME.", reflect.Slice: "[]."}[t.Kind()]; isMany && t.Elem().Kind() == reflect.Struct {
		rows += rowsOf(key+each, reflect.Zero(t.Elem()))
	}
	return rows
}

func kindOf(t reflect.Type) string {
	switch {
	case t.Name() == "Memory" || t.Name() == "Duration" || t.Name() == "Walltime":
		return strings.ToLower(t.Name())
	case t.Kind() == reflect.Slice:
		return "list"
	case t.Kind() == reflect.Map || t.Kind() == reflect.Struct:
		return "map"
	case t.Kind() == reflect.Bool:
		return "boolean"
	case t.Kind() == reflect.String:
		return "text"
	}
	return "number"
}
