package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

func init() {
	register("", group("jobs", "List and inspect jobs"))
	register("jobs", jobsListCommand, jobsGetCommand)
}

func jobsListCommand(a *app) *cobra.Command {
	cmd := &cobra.Command{Use: "list ID", Short: "List a workflow's jobs", Example: "  belay jobs list 1\n  belay jobs list 1 --status failed,canceled"}
	statuses := cmd.Flags().StringSliceP("status", "s", nil, "only jobs with these statuses")
	limit := cmd.Flags().Int64("limit", 0, "list at most this many (default all)")
	skip := cmd.Flags().Int64("offset", 0, "skip this many")
	return a.onWorkflow(cmd, func(ctx context.Context, id int64, _ []string) error {
		jobs, err := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
			page, err := a.api.ListJobs(ctx, client.ListJobsParams{WorkflowID: id, Statuses: statuses, Offset: new(*skip + offset), Limit: optional(max(*limit-offset, 0))})
			if err == nil && *limit > 0 && offset+int64(page.Count) >= *limit {
				page.HasMore = false
			}
			return page, err
		})
		if err != nil {
			return err
		}
		return printList(a, jobs, []string{"ID", "NAME", "STATUS", "ATTEMPT", "COMMAND"}, func(j wire.Job) []any {
			return []any{j.ID, j.Name, j.Status, j.AttemptID, shorten(j.Command)}
		})
	})
}

// shorten fits a command into a table's cell.
func shorten(text string) string {
	const width = 60
	if runes := []rune(strings.Join(strings.Fields(text), " ")); len(runes) > width {
		return string(runes[:width-1]) + "…"
	}
	return strings.Join(strings.Fields(text), " ")
}

func jobsGetCommand(a *app) *cobra.Command {
	return a.calling(&cobra.Command{
		Use: "get JOB_ID | get ID JOB", Short: "Show one job", Args: cobra.RangeArgs(1, 2),
		Example: "  belay jobs get 17\n  belay jobs get 1 preprocess",
	}, func(ctx context.Context, args []string) error {
		id, err := a.jobID(ctx, args)
		if err != nil {
			return err
		}
		job, err := a.api.GetJob(ctx, id)
		if err != nil {
			return err
		}
		var needs string
		if job.Needs != nil {
			needs = job.Needs.Describe()
		}
		return a.printFields(job,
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

// jobID reads either a job's id, or a workflow's id and a job of it.
func (a *app) jobID(ctx context.Context, args []string) (int64, error) {
	if len(args) == 1 {
		return parseID(args[0], "job")
	}
	workflowID, err := parseID(args[0], "workflow")
	if err != nil {
		return 0, err
	}
	job, err := operator.FindJob(ctx, a.api, workflowID, args[1])
	if err != nil {
		return 0, err
	}
	return job.ID, nil
}
