// Package cli is what every command shares: its streams, the connection to the daemon, arguments, output and
// exit codes. Start with App in root.go.
//
// The commands are in a package for each section of the help: run, oneliner, diagnose, inspect, cluster, admin and about.
// None of those imports another. What two of them need is here, or in one of the other folders.
package cli

import (
	"fmt"
	"io"
	"sync"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/client"
)

// Streams are a command's standard input, output and error.
type Streams struct {
	In       io.Reader
	Out, Err io.Writer
}

// App is what all commands share. Each run of a command line has its own.
type App struct {
	Streams
	// URL and ConfigPath are the flags of those names.
	URL, ConfigPath string
	// API is set by Connect.
	API *client.Client
	// IsForDaemon says that this command's settings are meant for the daemon, and so for every workflow.
	IsForDaemon bool

	format string
	warned []string
	// parsed is set once the command line has been accepted.
	parsed bool
	// olderDaemon says, once, that the daemon is of an earlier release.
	olderDaemon sync.Once
}

// Group is a command that only holds others.
func Group(name, short string, children ...*cobra.Command) *cobra.Command {
	parent := &cobra.Command{Use: name, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	parent.AddCommand(children...)
	return parent
}

// AddSection adds commands under a heading of the help.
func AddSection(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
	for _, command := range commands {
		command.GroupID = title
	}
	root.AddCommand(commands...)
}

// Root is the command belay with its own flags, and no commands below it yet.
func (a *App) Root() *cobra.Command {
	cobra.EnableCommandSorting = false // the help keeps the order of main.go
	root := &cobra.Command{
		Use:     "belay",
		Short:   "Run workflows of shell jobs, and finish them whatever dies on the way",
		Example: "  belay map 'wc -l {}' *.txt\n  belay init && belay run workflow.yaml",
		Version: sdk.Version(), SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, args []string) error {
			if a.format != "table" && a.format != "json" {
				return fmt.Errorf("--format is %q; use table or json", a.format)
			}
			if err := checkTextFlags(cmd); err != nil {
				return err
			}
			if isUnknownTopic(cmd, args) {
				cmd.Root().SetOut(a.Err) // cobra complains of an unknown topic on the output stream
			}
			err := cmd.ValidateRequiredFlags()
			a.parsed = err == nil
			return err
		},
	}
	flags := root.PersistentFlags()
	flags.StringVarP(&a.format, "format", "f", "table", "output format: table or json")
	flags.StringVar(&a.URL, "url", "", "the API of another daemon (default $TORC_API_URL, else your own)")
	flags.StringVar(&a.ConfigPath, "config", "", "a configuration file (default $BELAY_CONFIG)")
	CompleteFlag(root, "format", "table", "json")
	root.SetIn(a.In)
	root.SetOut(a.Out)
	root.SetErr(a.Err)
	return root
}

// Config reads the configuration. A mistake in it is bad input.
func (a *App) Config() (config.Config, error) {
	settings, err := config.Load(a.ConfigPath)
	if err != nil {
		return settings, AsBadInput(err)
	}
	return settings, nil
}

func isUnknownTopic(cmd *cobra.Command, args []string) bool {
	if cmd.Name() != "help" {
		return false
	}
	_, _, err := cmd.Root().Find(args)
	return err != nil
}
