package cli

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/sdk/batch"
)

// Destroying is OnWorkflow for a command that stops work or discards something. See Confirm.
func (a *App) Destroying(action string, cmd *cobra.Command, run func(ctx context.Context, id int64, rest []string) error) *cobra.Command {
	return a.OnTarget(cmd, func(ctx context.Context, target Target, rest []string) error {
		if err := a.Confirm(cmd, action, target, rest); err != nil {
			return err
		}
		return run(ctx, target.ID, rest)
	})
}

// Confirm asks before an action on a workflow that was inferred, and refuses if there is nobody to ask.
// action is how the question begins, such as "Cancel". rest are the arguments after the workflow.
func (a *App) Confirm(cmd *cobra.Command, action string, target Target, rest []string) error {
	if !target.IsInferred || isOn(cmd, "dry-run") {
		return nil
	}
	if !a.CanAsk() || isOn(cmd, "no-prompts") {
		return BadInput("nothing was changed, since the workflow was inferred and nobody could be asked; if you mean %s, type `%s`", target, exactLine(cmd, target.ID, rest))
	}
	if !a.Agrees(term.Line(fmt.Sprintf("%s %s?", action, target))) {
		a.Warn("Nothing was changed.")
		return ExitFailure
	}
	return nil
}

func isOn(cmd *cobra.Command, name string) bool {
	flag := cmd.Flags().Lookup(name)
	return flag != nil && flag.Value.String() == "true"
}

// exactLine is the command line again, with the workflow's id.
func exactLine(cmd *cobra.Command, id int64, rest []string) string {
	words := append(strings.Fields(cmd.CommandPath()), strconv.FormatInt(id, 10))
	var flags []string
	cmd.Flags().Visit(func(flag *pflag.Flag) { flags = append(flags, spell(flag)...) })
	if slices.ContainsFunc(rest, func(word string) bool { return strings.HasPrefix(word, "-") }) {
		return batch.Quote(slices.Concat(words, flags, []string{"--"}, rest)...)
	}
	return batch.Quote(slices.Concat(words, rest, flags)...)
}

func spell(flag *pflag.Flag) []string {
	name, value := "--"+flag.Name, flag.Value.String()
	if list, isList := flag.Value.(pflag.SliceValue); isList {
		var words []string
		for _, item := range list.GetSlice() {
			words = append(words, name, item)
		}
		return words
	}
	if address, err := url.Parse(value); err == nil && flag.Name == "url" {
		value = address.Redacted()
	}
	switch flag.NoOptDefVal {
	case "":
		return []string{name, value}
	case value:
		return []string{name}
	default:
		return []string{name + "=" + value}
	}
}
