package inspect

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/wire"
)

func resourcesReportCommand(a *cli.App) *cobra.Command {
	return a.OnWorkflow(&cobra.Command{
		Use: "resources [WORKFLOW]", Short: "Compare what jobs asked for with what they used, and suggest better amounts",
		Long:    "Compare what jobs asked for with the most that they used, and suggest better amounts.\nA sweep is one row. To apply a suggestion, edit the file and run `belay resume`,\nor use `belay resource-requirements update`.",
		Example: "  belay reports resources 1",
	}, func(ctx context.Context, id int64, _ []string) error {
		report, err := a.API.GetResourceReport(ctx, id)
		if err != nil {
			return err
		}
		if len(report.Groups) == 0 {
			return a.Print(report.Groups, "No job of workflow %d has run yet.", id)
		}
		header := []string{"JOB", "RAN", "REQUIREMENTS", "ASKED FOR", "USED", "SUGGESTED", "NOTE"}
		return cli.PrintList(a, report.Groups, header, func(u wire.ResourceUse) []any {
			var note string
			if u.OutOfMemory > 0 {
				note = strconv.Itoa(u.OutOfMemory) + " out of memory"
			} else if u.OutOfTime > 0 {
				note = strconv.Itoa(u.OutOfTime) + " out of time"
			}
			return []any{u.Name, u.Jobs, u.Requirements, describeAmounts(u.Requested), describeAmounts(&u.Used), describeAmounts(&u.Suggested), note}
		})
	})
}

func describeAmounts(amounts *wire.Amounts) string {
	if amounts == nil {
		return "-"
	}
	memory := "-"
	if amounts.Memory > 0 {
		memory = amounts.Memory.Human()
	}
	return strconv.FormatFloat(amounts.CPUs, 'f', -1, 64) + " CPU, " + memory + ", " + amounts.Runtime.Human()
}
