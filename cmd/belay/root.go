package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/client"
)

// app is what all commands share.
type app struct {
	url, configPath, format string
	// parsed is set once the command line has been accepted.
	parsed bool
	api    *client.Client
}

type registration struct {
	parent string
	build  func(*app) *cobra.Command
}

var registrations []registration

// register adds commands under the one named parent, or at the top if that is "".
// Each command's file calls it from init.
func register(parent string, builders ...func(*app) *cobra.Command) {
	for _, build := range builders {
		registrations = append(registrations, registration{parent, build})
	}
}

// group is a command that only holds others.
func group(name, short string) func(*app) *cobra.Command {
	return func(*app) *cobra.Command {
		return &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	}
}

func (a *app) root() *cobra.Command {
	root := &cobra.Command{
		Use:     "belay",
		Short:   "Run workflows of shell jobs, and finish them whatever dies on the way",
		Example: "  belay run examples/diamond.yaml",
		Version: sdk.Version(), SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if a.format != "table" && a.format != "json" {
				return fmt.Errorf("--format is %q; use table or json", a.format)
			}
			err := cmd.ValidateRequiredFlags()
			a.parsed = err == nil
			return err
		},
	}
	flags := root.PersistentFlags()
	flags.StringVarP(&a.format, "format", "f", "table", "output format: table or json")
	flags.StringVar(&a.url, "url", "", "the API of another daemon (default $TORC_API_URL, else your own)")
	flags.StringVar(&a.configPath, "config", "", "a configuration file (default $BELAY_CONFIG)")
	completeFlag(root, "format", "table", "json")

	parents := map[string]*cobra.Command{"": root}
	// The top level is built first, so that every parent exists.
	for _, r := range slices.SortedStableFunc(slices.Values(registrations), func(x, y registration) int { return strings.Compare(x.parent, y.parent) }) {
		command := r.build(a)
		if parents[r.parent].AddCommand(command); r.parent == "" {
			parents[command.Name()] = command
		}
	}
	addHelpSections(root)
	return root
}

func (a *app) config() (config.Config, error) {
	settings, err := config.Load(a.configPath)
	if err != nil {
		return settings, badInputError{err}
	}
	return settings, nil
}

// warn tells the user something that is not part of a command's output.
func warn(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }
