package admin

import (
	"context"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Prune is `belay prune`.
func Prune(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "prune", Short: "Delete old workflows with their logs, and old events and workers",
		Long: `Delete old workflows with their logs, and old events and workers. Age counts from when
they ended. The limits are the daemon's retention settings, unless --older-than is given.
Archived workflows stay, and so does every file that belay did not write.`,
		Example: "  belay prune --older-than 30d --dry-run\n  belay prune",
	}
	var request wire.PruneRequest
	flags := cmd.Flags()
	flags.BoolVar(&request.DryRun, "dry-run", false, "show what would be deleted, and delete nothing")
	flags.BoolVar(&request.KeepLogs, "keep-logs", false, "delete records only")
	olderThan := flags.String("older-than", "", "delete what ended at least this long ago, such as 30d or 12h")
	return a.Calling(cmd, func(ctx context.Context, _ []string) error {
		if flags.Changed("older-than") {
			// Whoever types a bare 30 means days, and would get seconds.
			age, err := workflow.ParseDuration(*olderThan)
			if err != nil || (age > 0 && strings.Trim(*olderThan, "0123456789. ") == "") {
				return cli.BadInput("--older-than is %q; give a time with its unit, such as 30d or 12h", *olderThan)
			}
			request.OlderThanSeconds = new(age.Std().Seconds())
		}
		if err := a.WarnOfDaemonSettings(ctx); err != nil {
			return err
		}
		pruned, err := a.API.PruneHistory(ctx, request)
		if err != nil {
			return err
		}
		a.PrintWarnings(pruned.Warnings)
		return a.Print(pruned, "%s", describePruned(pruned))
	})
}

func describePruned(p *wire.Pruned) string {
	verb := "Deleted"
	if p.DryRun {
		verb = "Would delete"
	}
	text := fmt.Sprintf("%s %s with %s (%s), %s of other workflows, and %s.", verb, workflow.Count(len(p.WorkflowIDs), "workflow"),
		workflow.Count(p.Files, "file"), describeBytes(p.Bytes), workflow.Count(p.Events, "event"), workflow.Count(p.Workers, "worker"))
	if len(p.WorkflowIDs) > 0 {
		text += "\nWorkflows: " + strings.Trim(fmt.Sprint(p.WorkflowIDs), "[]")
	}
	return text
}

func describeBytes(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }
