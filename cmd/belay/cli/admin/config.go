package admin

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/document"
)

func configShowCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "show", Short: "Print the settings from the configuration files and the environment",
		Long:    "Print the settings from the configuration files and the environment. If your\nrunning daemon has other values, comments at the end list them.",
		Example: "  belay config show\n  belay config show --daemon\n  BELAY_RECOVERY__SWEEP_INTERVAL_SECS=1 belay -f json config show",
	}
	ofDaemon := cmd.Flags().Bool("daemon", false, "print the settings that the running daemon has in force")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if *ofDaemon {
			inForce, err := settingsInForce(cmd.Context(), a)
			if err != nil {
				return err
			}
			return printSettings(a, inForce, nil)
		}
		settings, given, err := config.LoadGiven(a.ConfigPath)
		if err != nil {
			return cli.AsBadInput(err)
		}
		text, err := json.Marshal(settings)
		if err != nil {
			return err
		}
		inForce, err := settingsInForce(cmd.Context(), a)
		if err != nil { // there is none, or it is another user's
			return printSettings(a, text, nil)
		}
		differences, err := settings.Compare(inForce)
		if err != nil {
			return err
		}
		return printSettings(a, text, describeDifferences(a, given, differences))
	}
	return cmd
}

// settingsInForce starts no daemon.
func settingsInForce(ctx context.Context, a *cli.App) (json.RawMessage, error) {
	if err := a.Connect(false); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	inForce, err := a.API.GetConfiguration(ctx, client.GetConfigurationParams{})
	if err != nil {
		return nil, err
	}
	return inForce.Settings, nil
}

func describeDifferences(a *cli.App, given []string, differences config.Differences) []string {
	if len(differences) == 0 && a.IsJSON() {
		return nil
	}
	if len(differences) == 0 {
		return []string{"The running daemon has all of these in force."}
	}
	changed, _ := a.DaemonStartup().Changed() // the files have just been read
	applied, _ := config.OfWorkflows(slices.Concat(given, changed))
	notes := []string{"The running daemon has other values in force:"}
	for _, key := range differences.Keys() {
		value, _ := json.Marshal(differences[key]) // it was decoded from JSON
		note := "  " + key + ": " + string(value)
		if slices.Contains(applied, key) {
			note += " (yours applies to the workflows that you start with it)"
		}
		notes = append(notes, note)
	}
	return append(notes, "`belay daemon reload` has it read its own files again; "+a.RestartAdvice()+".")
}

// printSettings puts the notes in comments, which JSON has none of.
func printSettings(a *cli.App, settings json.RawMessage, notes []string) error {
	yaml, err := document.JSONToYAML(settings)
	if err != nil {
		return err
	}
	text := strings.TrimSpace(string(yaml))
	for _, note := range notes {
		if text += "\n# " + term.Line(note); a.IsJSON() {
			a.Warn("%s", term.Line(note))
		}
	}
	return a.Print(settings, "%s", text)
}
