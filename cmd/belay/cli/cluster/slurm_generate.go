package cluster

import (
	"cmp"
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

// addSizingFlags adds the flags that shape schedulers, but for --account and --profile.
func addSizingFlags(cmd *cobra.Command) *wire.SchedulerOptions {
	o, flags := new(wire.SchedulerOptions), cmd.Flags()
	flags.StringVar(&o.GroupBy, "group-by", wire.GroupByRequirements, "make a scheduler for each: resource-requirements or partition")
	flags.BoolVar(&o.SingleAllocation, "single-allocation", false, "ask for a group's nodes in one allocation, with a worker on each")
	flags.StringVar(&o.WalltimeStrategy, "walltime-strategy", wire.WalltimeOfJobs, "max-job-runtime, or max-partition-time for all that the partition allows")
	flags.Float64Var(&o.WalltimeMultiplier, "walltime-multiplier", 0, "stretch the jobs' runtime by this (default provision.walltime_multiplier, 1.5)")
	cli.CompleteFlag(cmd, "group-by", wire.GroupByRequirements, wire.GroupByPartition)
	cli.CompleteFlag(cmd, "walltime-strategy", wire.WalltimeOfJobs, wire.WalltimeOfPartition)
	return o
}

func addSchedulerFlags(cmd *cobra.Command) *wire.SchedulerOptions {
	o := addSizingFlags(cmd)
	cmd.Flags().StringVar(&o.Account, "account", "", "the account to charge (default: the workflow's, or the profile's)")
	cmd.Flags().StringVar(&o.Profile, "profile", "", "the site profile (default: detected, or else what sinfo says)")
	return o
}

// generated is a workflow file with new schedulers.
type generated struct {
	bundle     spec.Bundle
	file       *spec.Workflow
	schedulers []wire.PlannedScheduler
}

const overwriteUsage = "replace the schedulers and schedule_nodes actions that the file has"

func generate(ctx context.Context, a *cli.App, path string, options wire.SchedulerOptions, overwrite, withActions bool) (*generated, error) {
	settings, err := a.Config()
	if err != nil {
		return nil, err
	}
	bundle, err := spec.Read(path)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	graph, err := bundle.ExpandCompact()
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	file := graph.Workflow
	if len(file.SlurmSchedulers) > 0 && !overwrite {
		return nil, cli.BadInput("%s has slurm_schedulers already; add --overwrite to replace them, or use them with `belay submit`", path)
	}
	detected, _ := detectProfile(settings)
	profile, err := siteProfile(ctx, settings, cmp.Or(options.Profile, detected))
	if err != nil {
		return nil, err
	}
	var own string
	if json.Unmarshal(file.SlurmDefaults["account"], &own) != nil && len(file.SlurmSchedulers) > 0 {
		own = file.SlurmSchedulers[0].Account
	}
	options.Account = cmp.Or(options.Account, own, profile.DefaultAccount)
	drafter := provision.Drafter{SchedulerOptions: options, Partitions: profile.Offered(), Config: &settings}
	schedulers, err := drafter.Generate(graph, withActions)
	if err != nil {
		return nil, cli.AsBadInput(err)
	}
	return &generated{bundle, file, schedulers}, nil
}

func slurmGenerateCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "generate FILE", Short: "Add Slurm schedulers and their actions to a workflow file",
		Long: `Print a workflow file with a scheduler for each group of jobs, and actions that
ask for their allocations. You need this only if you want to edit them:
` + "`belay run FILE --executor slurm` needs none.",
		Example: "  belay slurm generate sweep.yaml --account physics --profile kestrel -o sweep-slurm.yaml\n  belay slurm generate sweep.yaml --account physics --dry-run",
	}
	options := addSchedulerFlags(cmd)
	output := cmd.Flags().StringP("output", "o", "", "the .yaml or .json file to write (default stdout)")
	overwrite := cmd.Flags().Bool("overwrite", false, overwriteUsage)
	noActions := cmd.Flags().Bool("no-actions", false, "add schedulers only")
	dryRun := cmd.Flags().Bool("dry-run", false, "list the schedulers, and write no file")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		extension := strings.ToLower(filepath.Ext(*output))
		if extension == ".kdl" {
			return cli.BadInput("KDL cannot be written; name a .yaml or .json file")
		}
		g, err := generate(cmd.Context(), a, args[0], *options, *overwrite, !*noActions)
		if err != nil {
			return err
		}
		if *dryRun {
			return printSchedulers(a, g.schedulers)
		}
		write := g.file.YAML
		if slices.Contains([]string{".json", ".json5"}, extension) || (*output == "" && a.IsJSON()) {
			write = g.file.JSON
		}
		text, err := write()
		if err != nil {
			return err
		}
		if *output == "" {
			_, err = a.Out.Write(text)
			return err
		}
		if err := os.WriteFile(*output, text, 0o666); err != nil {
			return err
		}
		if err := printSchedulers(a, g.schedulers); err != nil || a.IsJSON() {
			return err
		}
		return a.Print(nil, "\nWrote %s. Start it with `belay submit %[1]s`.", *output)
	}
	return cmd
}

func printSchedulers(a *cli.App, schedulers []wire.PlannedScheduler) error {
	header := []string{"SCHEDULER", "JOBS", "PARTITION", "ALLOCATIONS", "NODES", "WALLTIME", "ASKED FOR"}
	return cli.PrintList(a, schedulers, header, func(s wire.PlannedScheduler) []any {
		when := "at the start"
		if s.Deferred {
			when = "when its jobs are ready"
		}
		return []any{s.Name, s.Jobs, s.Partition, s.NumAllocations, s.Nodes, s.Walltime, when}
	})
}

// SubmitSlurm is `belay submit-slurm`.
func SubmitSlurm(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "submit-slurm FILE", Short: "Generate Slurm schedulers for a workflow file, and submit it",
		Example: "  belay submit-slurm sweep.yaml --account physics --recover",
	}
	launch, options := submission.AddFlags(a, cmd), addSizingFlags(cmd)
	launch.UseSchedulers = true
	cmd.Flags().StringVar(&launch.Profile, "hpc-profile", "", "the same as --profile")
	overwrite := cmd.Flags().Bool("overwrite", false, overwriteUsage)
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		options.Account, options.Profile = launch.Account, launch.Profile
		g, err := generate(ctx, a, args[0], *options, *overwrite, true)
		if err != nil {
			return err
		}
		start, err := launch.Start(ctx, a)
		if err != nil {
			return err
		}
		text, err := g.file.JSON()
		if err != nil {
			return err
		}
		// It stays in the file's folder, which is where its sub-workflows are looked for.
		g.bundle.Main += ".slurm.json"
		g.bundle.Files[g.bundle.Main] = string(text)
		if err := operator.CheckFileInputs(&g.bundle, g.file, start, launch.Force); err != nil {
			return err
		}
		submitted, err := submission.Bundle(ctx, a, g.bundle, operator.SourceOf(args[0]), &start)
		if err != nil {
			return err
		}
		return submission.PrintStarted(a, submitted.WorkflowID)
	})
}
