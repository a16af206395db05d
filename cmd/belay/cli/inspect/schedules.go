package inspect

import (
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/submission"
	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

func schedulesAddCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "add FILE --cron TIMES", Short: "Submit a workflow file at the times of a cron expression",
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
		request.Source = operator.SourceOf(args[0])
		if request.Start, err = flags.Start(ctx, a); err != nil {
			return err
		}
		a.PrintWarnings(settleZone(&request))
		added, err := a.API.CreateSchedule(ctx, request)
		if err != nil {
			return err
		}
		a.PrintWarnings(added.Warnings)
		if patterns := slices.Sorted(maps.Keys(request.Bundle.Globs)); patterns != nil {
			a.PrintWarnings([]string{"every run gets the files that " + patterns[0] + " matches now; to take in new ones, have cron call `belay run " + batch.Quote(args[0]) + "`"})
		}
		return a.Print(added, "Added schedule %d (%s). Its first run is at %s.", added.ID, added.Name, timeInZone(added.NextRunTime, added.TimeZone))
	})
}

// settleZone takes a zone that no flag gave from crontab's CRON_TZ= prefix, or else from $CRON_TZ or $TZ.
func settleZone(request *wire.NewSchedule) (warnings []string) {
	if request.TimeZone != "" {
		return nil
	}
	if words := strings.Fields(request.Cron); len(words) > 0 {
		if zone, found := strings.CutPrefix(strings.TrimPrefix(words[0], "CRON_"), "TZ="); found {
			request.TimeZone, request.Cron = strings.Trim(zone, `"'`), strings.Join(words[1:], " ")
			return nil
		}
	}
	variable := "TZ"
	if os.Getenv("CRON_TZ") != "" {
		variable = "CRON_TZ"
	}
	zone := strings.TrimPrefix(os.Getenv(variable), ":")
	if path, err := filepath.EvalSymlinks(zone); err == nil && filepath.IsAbs(zone) {
		if _, name, found := strings.Cut(path, "/zoneinfo/"); found {
			zone = strings.TrimPrefix(name, "posix/")
		}
	}
	if _, err := automation.Zone(zone); err != nil {
		return []string{fmt.Sprintf("$%s is not used (%v), so the times are in the daemon's zone; give one with --time-zone", variable, err)}
	}
	request.TimeZone = zone
	return nil
}

// timeInZone gives the time in the schedule's zone, and in the user's if that differs.
func timeInZone(timestamp, zone string) string {
	moment, timeErr := time.Parse(time.RFC3339, timestamp)
	location, zoneErr := automation.Zone(zone)
	if timeErr != nil || zoneErr != nil {
		return timestamp
	}
	const layout = time.DateTime + " MST"
	here, there := moment.In(cli.Zone()), moment.In(location)
	if here.Format(time.DateTime) == there.Format(time.DateTime) {
		return there.Format(layout)
	}
	return there.Format(layout) + " (" + here.Format(time.DateTime) + " here)"
}

func schedulesListCommand(a *cli.App) *cobra.Command {
	return a.Calling(&cobra.Command{
		Use: "list", Short: "List schedules", Example: "  belay schedules list",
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
		Use: "remove SCHEDULE_ID", Short: "Remove a schedule; a run that has begun goes on", Example: "  belay schedules remove 1",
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
