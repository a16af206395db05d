package inspect

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/cmd/belay/cli"
	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func jobsListCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{Use: "list [WORKFLOW]", Short: "List a workflow's jobs", Example: "  belay jobs list 1\n  belay jobs list 1 --status failed,canceled"}
	statuses := cmd.Flags().StringSliceP("status", "s", nil, "only jobs with these statuses")
	limit := cmd.Flags().Int64("limit", 0, "list at most this many (default all)")
	skip := cmd.Flags().Int64("offset", 0, "skip this many")
	return a.OnWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		jobs, err := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
			page, err := a.API.ListJobs(ctx, client.ListJobsParams{WorkflowID: id, Statuses: statuses, Offset: new(*skip + offset), Limit: cli.Optional(max(*limit-offset, 0))})
			if err == nil && *limit > 0 && offset+int64(page.Count) >= *limit {
				page.HasMore = false
			}
			return page, err
		})
		if err != nil {
			return err
		}
		return cli.PrintList(a, jobs, []string{"ID", "NAME", "STATUS", "ATTEMPT", "COMMAND"}, func(j wire.Job) []any {
			return []any{j.ID, j.Name, j.Status, j.AttemptID, cli.OneLine(j.Command)}
		})
	})
}

func jobsGetCommand(a *cli.App) *cobra.Command {
	cmd := &cobra.Command{
		Use: "get [WORKFLOW] JOB | get JOB_ID", Short: "Show one job",
		Example: "  belay jobs get 17\n  belay jobs get 1 preprocess",
	}
	return a.Calling(cmd, func(ctx context.Context, args []string) error {
		id, err := jobID(ctx, a, cmd, args)
		if err != nil {
			return err
		}
		job, err := a.API.GetJob(ctx, id)
		if err != nil {
			return err
		}
		var needs string
		if job.Needs != nil {
			needs = job.Needs.Describe()
		}
		return a.PrintFields(job,
			[2]string{"Job", fmt.Sprintf("%d (%s) of workflow %d", job.ID, job.Name, job.WorkflowID)},
			[2]string{"Status", job.Status.String()},
			[2]string{"Attempt", strconv.Itoa(job.AttemptID)},
			[2]string{"Command", job.Command},
			[2]string{"Needs", needs},
			[2]string{"Tags", strings.Join(job.Labels, ", ")},
			[2]string{"Depends on", strings.Trim(fmt.Sprint(job.DependsOnJobIDs), "[]")},
		)
	})
}

// jobID reads either a job's own id, or a job of a workflow.
func jobID(ctx context.Context, a *cli.App, cmd *cobra.Command, args []string) (int64, error) {
	if len(args) == 1 && cli.IsNumber(args[0]) {
		return cli.ParseID(args[0], "job")
	}
	target, rest, err := a.TakeWorkflow(ctx, cmd, args)
	if err != nil {
		return 0, err
	}
	job, err := operator.FindJob(ctx, a.API, target.ID, rest[0])
	if err != nil {
		return 0, err
	}
	return job.ID, nil
}
