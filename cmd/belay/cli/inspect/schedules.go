package inspect

import (
	"context"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

func schedulesAddCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "add FILE --cron TIMES", Short: "Submit a workflow file at the times of a cron expression", Args: cobra.ExactArgs(1),
		Long: `Submit a workflow file at the times of a cron expression. The file, this folder
and this environment are stored as they are now. A run is skipped while the
one before it is still going.`,
		Example: "  belay schedules add nightly.yaml --cron \"0 2 * * *\" --time-zone America/Denver\n  belay schedules add poll.yaml --cron \"@every 15m\" --recover",
	}
	flags := submission.AddFlags(a, cmd)
	flags.UseSchedulers = true
	var request wire.NewSchedule
	cmd.Flags().StringVar(&request.Cron, "cron", "", "minute, hour, day, month and weekday; or @hourly, @daily, @weekly, @monthly, \"@every 90m\"")
	cmd.Flags().StringVar(&request.TimeZone, "time-zone", "", "the zone that the times are in (default $TZ, else the daemon's)")
	cobra.CheckErr(cmd.MarkFlagRequired("cron"))
	return a.Calling(cmd, func(ctx context.Context, args []string) (err error) {
		if request.Bundle, err = spec.Read(args[0]); err != nil {
			return cli.AsBadInput(err)
		}
		if request.Start, err = flags.Start(); err != nil {
			return err
		}
		settleZone(&request)
		added, err := a.API.CreateSchedule(ctx, request)
		if err != nil {
			return err
		}
		a.PrintWarnings(added.Warnings)
		return a.Print(added, "Added schedule %d (%s). Its first run is at %s.", added.ID, added.Name, timeInZone(added.NextRunTime, added.TimeZone))
	})
}

// settleZone takes a zone that no flag gave from crontab's CRON_TZ= prefix, or else from $TZ.
func settleZone(request *wire.NewSchedule) {
	if request.TimeZone != "" {
		return
	}
	if rest, found := strings.CutPrefix(strings.TrimPrefix(request.Cron, "CRON_"), "TZ="); found {
		request.TimeZone, request.Cron, _ = strings.Cut(rest, " ")
		return
	}
	zone := strings.TrimPrefix(os.Getenv("TZ"), ":")
	if _, err := time.LoadLocation(zone); err == nil { // it may also be a path or a POSIX rule
		request.TimeZone = zone
	}
}

func timeInZone(timestamp, zone string) string {
	moment, timeErr := time.Parse(time.RFC3339, timestamp)
	location, zoneErr := time.LoadLocation(zone)
	if timeErr != nil || zoneErr != nil {
		return timestamp
	}
	return moment.In(location).Format("2006-01-02 15:04:05 MST")
}

func schedulesListCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "list", Short: "List schedules", Example: "  belay schedules list", Args: cobra.NoArgs,
	}, func(ctx context.Context, _ []string) error {
		schedules, err := client.All(func(offset int64) (*wire.Page[wire.Schedule], error) {
			return a.API.ListSchedules(ctx, client.ListSchedulesParams{Offset: &offset})
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, schedules, []string{"ID", "NAME", "CRON", "ZONE", "NEXT RUN", "LAST WORKFLOW", "SKIPPED", "ERROR"}, func(s wire.Schedule) []any {
			last := "-"
			if s.LastWorkflowID != 0 {
				last = strconv.FormatInt(s.LastWorkflowID, 10)
			}
			return []any{s.ID, s.Name, s.Cron, s.TimeZone, timeInZone(s.NextRunTime, s.TimeZone), last, s.SkippedRuns, s.LastError}
		})
	})
}

func schedulesRemoveCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "remove ID", Short: "Remove a schedule; a run that has begun goes on", Example: "  belay schedules remove 1", Args: cobra.ExactArgs(1),
	}, func(ctx context.Context, args []string) error {
		id, err := cli.ParseID(args[0], "schedule")
		if err != nil {
			return err
		}
		removed, err := a.API.DeleteSchedule(ctx, id)
		if err != nil {
			return err
		}
		return a.Print(removed, "Removed schedule %d (%s).", id, removed.Name)
	})
}
