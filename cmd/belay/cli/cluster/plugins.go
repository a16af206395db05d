package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/builtin"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/plugins"
	"github.com/belay-hpc/belay/sdk/launch"
	"github.com/belay-hpc/belay/sdk/sdktest"
	"github.com/belay-hpc/belay/sdk/wire"
)

func pluginsListCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "list", Short: "Show each executor's plugin, version and health", Example: "  belay plugins list",
	}, func(ctx context.Context, _ []string) error {
		page, err := a.API.ListPlugins(ctx)
		if err != nil {
			return err
		}
		return cli.PrintList(a, page.Items, []string{"NAME", "PLUGIN", "VERSION", "HEALTH", "DETAIL"}, func(p wire.Plugin) []any {
			return []any{p.Name, p.Plugin, cmp.Or(p.Version, "-"), p.Health, cmp.Or(p.Error, p.Path, "built in")}
		})
	})
}

func pluginsCheckCommand(a *cli.App) *cobra.Command {
	var site sdktest.Site
	cmd := &cobra.Command{
		Use: "check NAME", Short: "Run the conformance suite against an executor",
		Long: `Run the conformance suite against an executor. It submits two real allocations of one
CPU each, which run a shell script in a new folder below --dir. It needs no daemon.`,
		Example: "  belay plugins check local\n  belay plugins check slurm --account physics --partition debug\n  belay plugins check docker --image busybox",
		RunE:    func(cmd *cobra.Command, args []string) error { return checkPlugin(cmd.Context(), a, args[0], site) },
	}
	flags := cmd.Flags()
	flags.StringVar(&site.Dir, "dir", ".", "a folder that the allocations can write")
	flags.StringVar(&site.Image, "image", "", "an image that holds /bin/sh, for an executor that runs images")
	flags.StringVar(&site.Account, "account", "", "the account to charge")
	flags.StringVar(&site.Partition, "partition", "", "the partition or queue to use")
	flags.DurationVar(&site.Patience, "timeout", 10*time.Minute, "the limit of each check, the wait in the queue included")
	return cmd
}

func checkPlugin(ctx context.Context, a *cli.App, name string, site sdktest.Site) error {
	options, err := pluginLaunch(a, name)
	if err != nil {
		return err
	}
	if site.Dir, err = filepath.Abs(site.Dir); err != nil {
		return err
	}
	// A folder of its own keeps the check's allocations apart from the daemon's.
	options.Config.Dir = filepath.Join(options.Config.Dir, "check")
	options.OnOutput = func(line string) { a.Warn("%s: %s", name, term.Line(line)) }
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	results := []sdktest.Result{}
	err = sdktest.Check(ctx, sdktest.Launch(options), site, func(r sdktest.Result) {
		if results = append(results, r); !a.IsJSON() {
			fmt.Fprintf(a.Out, "%-4s  %5.1fs  %s\n", map[bool]string{true: "ok", false: "FAIL"}[r.Passed], r.Seconds, r.Name)
		}
	})
	if err != nil && !a.IsJSON() {
		return err
	}
	return errors.Join(err, a.Print(results, "%s passed all %d checks", name, len(results)))
}

// pluginLaunch finds an executor as the daemon would.
func pluginLaunch(a *cli.App, name string) (launch.Options, error) {
	settings, err := a.Config()
	if err != nil {
		return launch.Options{}, err
	}
	host := plugins.Host{BuiltIn: builtin.Names(), Config: func() *config.Config { return &settings }}
	if host.Home, err = config.FindHome(); err != nil {
		return launch.Options{}, err
	}
	if host.Binary, err = os.Executable(); err != nil {
		return launch.Options{}, err
	}
	options, err := host.LaunchOptions(name)
	if err != nil {
		return options, cli.AsBadInput(err)
	}
	return options, nil
}
