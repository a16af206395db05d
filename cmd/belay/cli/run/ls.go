package run

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/cmd/belay/cli/term"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

// mostPerCall is the largest page that the API gives.
const mostPerCall = 100_000

// List is `belay ls`.
func List(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "ls", Short: "List workflows with their progress, age and folder",
		Long:    "List workflows with their progress, age and folder. The newest comes last.",
		Example: "  belay ls\n  belay ls --here -n 5",
	}
	flags := cmd.Flags()
	params := client.ListWorkflowSummariesParams{
		IsArchived:   flags.Bool("archived", false, "list only the archived workflows"),
		SubWorkflows: flags.Bool("sub-workflows", false, "list sub-workflows too"),
	}
	here := flags.Bool("here", false, "only those of this folder")
	last := flags.UintP("last", "n", 0, "only the newest `N` (default all)")
	return a.Calling(cmd, func(ctx context.Context, _ []string) error {
		if *here {
			if params.Folder = cli.Optional(operator.RealFolder()); params.Folder == nil {
				return cli.BadInput("this folder no longer exists; leave out --here")
			}
		}
		workflows, err := client.All(func(offset int64) (*wire.Page[wire.WorkflowSummary], error) {
			if params.Offset, params.Limit = &offset, new(int64(mostPerCall)); *last > 0 {
				params.Limit = new(int64(min(*last-uint(offset), mostPerCall)))
			}
			page, err := a.API.ListWorkflowSummaries(ctx, params)
			if err == nil && *last > 0 && uint(offset)+uint(page.Count) >= *last {
				page.HasMore = false
			}
			return page, cli.OrTooOld(err, "for `belay ls`; use `belay workflows list`")
		})
		if err != nil {
			return err
		}
		slices.Reverse(workflows)
		return printSummaries(a, workflows)
	})
}

func printSummaries(a *cli.App, workflows []wire.WorkflowSummary) error {
	header := []string{"ID", "NAME", "STATUS", "PROGRESS", "AGE", "FOLDER"}
	me := auth.OwnerName()
	hasOthers := slices.ContainsFunc(workflows, func(w wire.WorkflowSummary) bool { return w.User != me })
	if hasOthers {
		header = slices.Insert(header, 2, "USER")
	}
	now, home := time.Now(), ""
	if term.Terminal(a.Out) != nil {
		home, _ = os.UserHomeDir() // without one, folders are written in full
	}
	return cli.PrintList(a, workflows, header, func(w wire.WorkflowSummary) []any {
		progress := fmt.Sprintf("%d/%d", w.CompletedJobs, w.TotalJobs)
		if w.FailedJobs > 0 {
			progress += fmt.Sprintf(", %d failed", w.FailedJobs)
		}
		if inside, isInside := strings.CutPrefix(w.Folder+"/", home+"/"); isInside && home != "" {
			w.Folder = strings.TrimSuffix("~/"+inside, "/")
		}
		row := []any{w.ID, w.Name, w.State, progress, cli.Age(w.Timestamp, now), w.Folder}
		if hasOthers {
			row = slices.Insert(row, 2, any(w.User))
		}
		return row
	})
}
