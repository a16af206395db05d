package operator

import (
	"context"
	"strconv"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// FindJob looks for a workflow's job by name, and then by id.
func FindJob(ctx context.Context, api *client.Client, workflowID int64, nameOrID string) (*wire.Job, error) {
	named, err := api.ListJobs(ctx, client.ListJobsParams{WorkflowID: workflowID, ExactName: &nameOrID})
	if err != nil {
		return nil, err
	}
	if len(named.Items) > 0 {
		return &named.Items[0], nil
	}
	if id, err := strconv.ParseInt(nameOrID, 10, 64); err == nil {
		if job, err := api.GetJob(ctx, id); err == nil && job.WorkflowID == workflowID {
			return job, nil
		}
	}
	return nil, refuse("workflow %d has no job %q; `belay jobs list %[1]d` shows its jobs", workflowID, nameOrID)
}

// PendingFailedJobs gives those of a workflow, which must have one.
func PendingFailedJobs(ctx context.Context, api *client.Client, id int64) ([]wire.Job, error) {
	jobs, err := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
		return api.ListJobs(ctx, client.ListJobsParams{WorkflowID: id, Statuses: &[]string{workflow.PendingFailed.String()}, Offset: &offset})
	})
	if err == nil && len(jobs) == 0 {
		err = refuse("workflow %d has no pending_failed job", id)
	}
	return jobs, err
}

// FailedStatuses is the filter for the attempts that count as failed.
func FailedStatuses() *[]string {
	return &[]string{workflow.Failed.String(), workflow.Terminated.String()}
}
