package run

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
)

// autoScheduleFlags are those of watch that hand a workflow to the provisioner.
type autoScheduleFlags struct {
	enabled bool
	start   submission.Flags
}

func addAutoScheduleFlags(cmd *cobra.Command) *autoScheduleFlags {
	s, flags := new(autoScheduleFlags), cmd.Flags()
	flags.BoolVar(&s.enabled, "auto-schedule", false, "have allocations started whenever ready jobs need them, on Slurm unless the workflow has an executor")
	flags.StringVar(&s.start.Executor, "executor", "", "with --auto-schedule: where jobs run, such as slurm")
	flags.StringVar(&s.start.Account, "account", "", "with --auto-schedule: the scheduler account to charge")
	flags.StringVar(&s.start.Profile, "profile", "", "with --auto-schedule: the site profile")
	const unused = "accepted for Torc's scripts, with no effect: "
	flags.Uint("auto-schedule-threshold", 5, unused+"one ready job is enough")
	flags.Uint("auto-schedule-cooldown", 1800, unused+"belay counts queued allocations, so it need not wait")
	flags.Uint("auto-schedule-stranded-timeout", 7200, unused+"no job is left stranded")
	return s
}

// autoSchedule hands the workflow over, if that was asked for. It stays so after the command has ended.
func autoSchedule(ctx context.Context, a *cli.App, id int64, s *autoScheduleFlags) error {
	if !s.enabled {
		if s.start.Executor+s.start.Account+s.start.Profile != "" {
			return cli.BadInput("--executor, --account and --profile have no effect without --auto-schedule")
		}
		return a.WarnOfSettings(ctx, id)
	}
	start, err := s.start.Start(ctx, a)
	if err != nil {
		return err
	}
	started, err := a.API.AutoScheduleWorkflow(ctx, id, start)
	if err == nil {
		a.PrintWarnings(started.Warnings)
		submission.SayWhere(ctx, a, id)
	}
	return err
}
