package cluster

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/plugins/slurm"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// namedProfile is a profile as the commands print it.
type namedProfile struct {
	Name     string `json:"name"`
	Detected bool   `json:"detected"`
	config.Profile
}

// withSettings makes cmd one that reads the configuration and needs no daemon.
func withSettings(a *cli.App, cmd *cobra.Command, run func(ctx context.Context, settings config.Config, args []string) error) *cobra.Command {
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		settings, err := a.Config()
		if err != nil {
			return err
		}
		return run(cmd.Context(), settings, args)
	}
	return cmd
}

func detectProfile(settings config.Config) (name, because string) {
	hostname, _ := os.Hostname() // without one, only variables tell
	return settings.HPC.Detect(os.Environ(), hostname)
}

func hpcDetectCommand(a *cli.App) *cobra.Command {
	return withSettings(a, &cobra.Command{
		Use: "detect", Short: "Say which site profile is used here", Example: "  belay hpc detect",
	}, func(_ context.Context, settings config.Config, _ []string) error {
		name, because := detectProfile(settings)
		found := struct {
			Detected bool   `json:"detected"`
			Name     string `json:"name,omitempty"`
			Reason   string `json:"reason,omitempty"`
		}{name != "", name, because}
		if name == "" {
			return a.Print(found, "No profile is used here, so partitions are read from sinfo. `belay hpc show` lists them.")
		}
		return a.Print(found, "%s, because %s.", name, because)
	})
}

func hpcListCommand(a *cli.App) *cobra.Command {
	return withSettings(a, &cobra.Command{
		Use: "list", Short: "List site profiles", Example: "  belay hpc list",
	}, func(_ context.Context, settings config.Config, _ []string) error {
		detected, _ := detectProfile(settings)
		var all []namedProfile
		for _, name := range settings.HPC.Names() {
			profile, _ := settings.HPC.Find(name) // it is one of the names
			all = append(all, namedProfile{name, name == detected, profile})
		}
		return cli.PrintList(a, all, []string{"NAME", "SITE", "PARTITIONS", "DETECTED"}, func(p namedProfile) []any {
			return []any{p.Name, p.DisplayName, len(p.Partitions), p.Detected}
		})
	})
}

func hpcShowCommand(a *cli.App) *cobra.Command {
	return withSettings(a, &cobra.Command{
		Use: "show [NAME]", Short: "Show a site profile's partitions",
		Long:    "Show a site profile's partitions. With no NAME, it shows those that a workflow would use here.",
		Example: "  belay hpc show kestrel\n  belay hpc show",
	}, func(ctx context.Context, settings config.Config, args []string) error {
		detected, _ := detectProfile(settings)
		name := append(args, detected)[0]
		profile, err := siteProfile(ctx, settings, name)
		if err != nil {
			return err
		}
		if a.IsJSON() {
			return a.Print(namedProfile{name, name != "" && name == detected, profile}, "")
		}
		title := "The partitions that sinfo lists"
		if name != "" {
			title = "Profile " + strings.TrimSuffix(name+": "+profile.DisplayName, ": ")
		}
		if profile.DefaultAccount != "" {
			title += ", with the default account " + profile.DefaultAccount
		}
		fmt.Fprintf(a.Out, "%s\n\n", term.Line(title))
		return cli.PrintList(a, profile.Partitions, []string{"PARTITION", "CPUS", "MEMORY", "GPUS", "TIME", "NODES", "NOTES"}, partitionRow)
	})
}

func partitionRow(p config.Partition) []any {
	limit, nodes := "any", "any"
	if p.MaxWalltimeSecs > 0 {
		limit = workflow.Duration(config.Seconds(p.MaxWalltimeSecs).Duration()).Human()
	}
	if p.MaxNodes > 0 {
		nodes = fmt.Sprintf("%d-%d", max(p.MinNodes, 1), p.MaxNodes)
	}
	var notes []string
	for i, holds := range []bool{p.Default, p.Shared, p.Explicit} {
		if holds {
			notes = append(notes, []string{"default", "shared", "only if named"}[i])
		}
	}
	gpus := strings.TrimSpace(fmt.Sprint(p.GPUsPerNode, " ", p.GPUType))
	return []any{p.Name, p.CPUsPerNode, (workflow.Memory(p.MemoryMB) * workflow.MiB).Human(), gpus, limit, nodes, strings.Join(notes, ", ")}
}

// siteProfile returns the profile with the name. If that is "" or has no partitions, they are read from sinfo.
func siteProfile(ctx context.Context, settings config.Config, name string) (profile config.Profile, err error) {
	if name != "" && name != config.NoProfile {
		if profile, err = settings.HPC.Find(name); err != nil {
			return profile, cli.AsBadInput(err)
		}
	}
	if len(profile.Partitions) > 0 || cmp.Or(profile.Plugin, config.SlurmPlugin) != config.SlurmPlugin {
		return profile, nil
	}
	executorName := config.SlurmPlugin
	if usual := settings.DefaultExecutor; settings.Executors[usual].Plugin(usual) == config.SlurmPlugin {
		executorName = usual
	}
	options, err := settings.Executors[executorName].Options()
	if err != nil {
		return profile, err
	}
	executor, err := slurm.New(sdk.Config{Name: executorName, Options: options})
	if err != nil {
		return profile, cli.AsBadInput(err)
	}
	info, err := executor.Describe(ctx)
	if err != nil {
		return profile, fmt.Errorf("cannot read the partitions from sinfo: %w; `belay hpc list` shows the profiles that need none", err)
	}
	profile.Partitions = config.ProfileOf(info.Partitions).Partitions
	return profile, nil
}

func hpcGenerateCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "generate", Short: "Write a site profile from what sinfo says",
		Long:    "Write a site profile from what sinfo says, as a configuration file to edit and keep.",
		Example: "  belay hpc generate --name campus --account physics -o campus.yaml",
	}
	name := cmd.Flags().String("name", "site", "the profile's name")
	displayName := cmd.Flags().String("display-name", "", "its name for people")
	account := cmd.Flags().String("account", "", "its default account")
	path := cmd.Flags().StringP("output", "o", "", "a new file to write (default stdout)")
	return withSettings(a, cmd, func(ctx context.Context, settings config.Config, _ []string) error {
		if *name == "" || *name == config.NoProfile || strings.Contains(*name, ".") {
			return cli.BadInput("a profile cannot be named %q; choose a word without dots", *name)
		}
		profile, err := siteProfile(ctx, settings, "")
		if err != nil {
			return err
		}
		profile.DisplayName, profile.DefaultAccount = *displayName, *account
		if hostname, err := os.Hostname(); err == nil { // a site's login nodes differ in their numbers
			profile.DetectHostname = "^" + regexp.MustCompile(`\d+`).ReplaceAllLiteralString(regexp.QuoteMeta(hostname), `\d+`) + "$"
		}
		file := map[string]map[string]map[string]config.Profile{"hpc": {"profiles": {*name: profile}}}
		text, err := profilesYAML(file)
		if err != nil {
			return err
		}
		if *path == "" {
			return a.Print(file, "%s", strings.TrimSpace(string(text)))
		}
		if _, err := os.Lstat(*path); err == nil {
			return cli.BadInput("%s exists; name a new file, and merge it into that one", *path)
		}
		if err := os.WriteFile(*path, text, 0o644); err != nil {
			return err
		}
		return a.Print(file, "Wrote profile %s to %s. Use it with --config, or merge it into your configuration.", *name, *path)
	})
}

// profilesYAML goes by way of JSON, whose tags name the keys of the configuration.
func profilesYAML(file map[string]map[string]map[string]config.Profile) ([]byte, error) {
	text, err := json.Marshal(file)
	var tree yaml.Node
	if err := errors.Join(err, yaml.Unmarshal(text, &tree)); err != nil {
		return nil, err
	}
	toBlockStyle(&tree)
	var out bytes.Buffer
	encoder := yaml.NewEncoder(&out)
	encoder.SetIndent(2)
	err = errors.Join(encoder.Encode(&tree), encoder.Close())
	return out.Bytes(), err
}

// toBlockStyle drops JSON's brackets, and the quotes of text that reads plainly without them.
func toBlockStyle(n *yaml.Node) {
	bare, _ := yaml.Marshal(n.Value) // a string always encodes
	if n.Kind != yaml.ScalarNode || string(bare) == n.Value+"\n" && !strings.ContainsAny(n.Value, `\#`) && !strings.Contains(n.Value, "- ") {
		n.Style = 0
	}
	for _, child := range n.Content {
		toBlockStyle(child)
	}
}
