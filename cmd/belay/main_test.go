package main

import (
	"io"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		if !cmd.HasSubCommands() && !cmd.Hidden && !strings.Contains(cmd.Example, "belay ") {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(commands(new(cli.App)))
}

func TestCommandsUseTheStreamsTheyAreGiven(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"BELAY_HOME", "XDG_CONFIG_HOME"} {
		t.Setenv(name, dir)
	}
	t.Setenv("BELAY_CONFIG", "")
	addUser := []string{"users", "add", "alice", "--htpasswd-file", filepath.Join(dir, "users")}
	for _, c := range []struct {
		args []string
		// out and err are how each stream begins. One that is "" must stay empty.
		in, out, err string
		code         cli.ExitCode
	}{
		{args: []string{"-f", "json", "validate", "../../examples/diamond.yaml"}, out: "{\n  \"jobs\": 4,"},
		{args: []string{"validate", "../../examples/diamond.yaml"}, out: "../../examples/diamond.yaml is valid"},
		{args: addUser, in: "a long enough password\n", out: "Added alice"},
		{args: addUser, err: "belay: ", code: cli.ExitBadInput},
		{args: []string{"run", "--nonsense"}, err: "belay: unknown flag: --nonsense\nSee `belay run --help`.", code: cli.ExitBadInput},
		{args: []string{"help", "why"}, out: "Explain a workflow's problems"},
		{args: []string{"help", "nonsense"}, err: "Unknown help topic"},
	} {
		var out, err strings.Builder
		code := execute(t.Context(), cli.Streams{In: strings.NewReader(c.in), Out: &out, Err: &err}, c.args)
		if code != c.code || !begins(out.String(), c.out) || !begins(err.String(), c.err) {
			t.Errorf("%q gave %d, %q and %q; want %d, %q and %q", c.args, code, out.String(), err.String(), c.code, c.out, c.err)
		}
	}
}

func begins(text, want string) bool {
	return strings.HasPrefix(text, want) && (want != "" || text == "")
}

func TestEveryCommandNamesAMissingOrSurplusArgument(t *testing.T) {
	t.Setenv("BELAY_HOME", t.TempDir())
	refusal := func(args []string) string {
		var err strings.Builder
		if code := execute(t.Context(), cli.Streams{Out: io.Discard, Err: &err}, args); code != cli.ExitBadInput {
			t.Errorf("%q exits %d", args, code)
		}
		return err.String()
	}
	required := regexp.MustCompile(`^\S+ (?:\[WORKFLOW] )?([A-Z_]+)`)
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		for _, child := range cmd.Commands() {
			check(child)
		}
		if cmd.HasSubCommands() || cmd.Hidden {
			return
		}
		path := strings.Fields(cmd.CommandPath())[1:]
		if name := required.FindStringSubmatch(cmd.Use); name != nil && !strings.Contains(cmd.Use, "--all") {
			if got := refusal(path); !strings.HasPrefix(got, "belay: "+name[1]) || !strings.Contains(got, " missing; ") {
				t.Errorf("%s with no arguments says %q", cmd.CommandPath(), got)
			}
		}
		if !strings.Contains(cmd.Use, "...") {
			if got := refusal(append(path, "x", "x", "x")); !strings.Contains(got, `"x"`) || !strings.Contains(got, "too many") {
				t.Errorf("%s with three arguments says %q", cmd.CommandPath(), got)
			}
		}
	}
	check(commands(new(cli.App)))
}
