package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/plugins"
	"github.com/belay-hpc/belay/sdk/launch"
	"github.com/belay-hpc/belay/sdk/sdktest"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() {
	register("", group("plugins", "List and check executor plugins"))
	register("plugins", pluginsListCommand, pluginsCheckCommand)
}

func pluginsListCommand(a *app) *cobra.Command {
	return a.calling(&cobra.Command{
		Use: "list", Short: "Show each executor's plugin, version and health", Example: "  belay plugins list", Args: cobra.NoArgs,
	}, func(ctx context.Context, _ []string) error {
		page, err := a.api.ListPlugins(ctx)
		if err != nil {
			return err
		}
		return printList(a, page.Items, []string{"NAME", "PLUGIN", "VERSION", "HEALTH", "DETAIL"}, func(p wire.Plugin) []any {
			return []any{p.Name, p.Plugin, cmp.Or(p.Version, "-"), p.Health, cmp.Or(p.Error, p.Path, "built in")}
		})
	})
}

func pluginsCheckCommand(a *app) *cobra.Command {
	var site sdktest.Site
	cmd := &cobra.Command{
		Use: "check NAME", Short: "Run the conformance suite against an executor", Args: cobra.ExactArgs(1),
		Long: `Run the conformance suite against an executor. It submits two real allocations of one
CPU each, which run a shell script in a new folder below --dir. It needs no daemon.`,
		Example: "  belay plugins check local\n  belay plugins check slurm --account physics --partition debug\n  belay plugins check docker --image busybox",
		RunE:    func(cmd *cobra.Command, args []string) error { return a.checkPlugin(cmd.Context(), args[0], site) },
	}
	flags := cmd.Flags()
	flags.StringVar(&site.Dir, "dir", ".", "a folder that the allocations can write")
	flags.StringVar(&site.Image, "image", "", "an image that holds /bin/sh, for an executor that runs images")
	flags.StringVar(&site.Account, "account", "", "the account to charge")
	flags.StringVar(&site.Partition, "partition", "", "the partition or queue to use")
	flags.DurationVar(&site.Patience, "timeout", 10*time.Minute, "the limit of each check, the wait in the queue included")
	return cmd
}

func (a *app) checkPlugin(ctx context.Context, name string, site sdktest.Site) error {
	options, err := a.pluginLaunch(name)
	if err != nil {
		return err
	}
	if site.Dir, err = filepath.Abs(site.Dir); err != nil {
		return err
	}
	// A folder of its own keeps the check's allocations apart from the daemon's.
	options.Config.Dir = filepath.Join(options.Config.Dir, "check")
	options.OnOutput = func(line string) { warn("%s: %s", name, term.Line(line)) }
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGINT, syscall.SIGTERM)
	defer stop()
	results := []sdktest.Result{}
	err = sdktest.Check(ctx, sdktest.Launch(options), site, func(r sdktest.Result) {
		if results = append(results, r); !a.isJSON() {
			fmt.Printf("%-4s  %5.1fs  %s\n", map[bool]string{true: "ok", false: "FAIL"}[r.Passed], r.Seconds, r.Name)
		}
	})
	if err != nil && !a.isJSON() {
		return err
	}
	return errors.Join(err, a.print(results, "%s passed all %d checks", name, len(results)))
}

// pluginLaunch finds an executor as the daemon would.
func (a *app) pluginLaunch(name string) (launch.Options, error) {
	settings, err := a.config()
	if err != nil {
		return launch.Options{}, err
	}
	host := plugins.Host{BuiltIn: slices.Collect(maps.Keys(builtInPlugins)), Config: func() *config.Config { return &settings }}
	if host.Home, err = config.FindHome(); err != nil {
		return launch.Options{}, err
	}
	if host.Binary, err = os.Executable(); err != nil {
		return launch.Options{}, err
	}
	options, err := host.LaunchOptions(name)
	if err != nil {
		return options, badInputError{err}
	}
	return options, nil
}
