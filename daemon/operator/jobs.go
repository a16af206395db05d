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
	named, err := api.ListJobs(ctx, client.ListJobsParams{WorkflowID: workflowID, ExactName: new(workflow.EncodeBytes(nameOrID))})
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

// PendingFailedJobs gives those of a workflow and its sub-workflows, which must have one.
func PendingFailedJobs(ctx context.Context, api *client.Client, id int64) (jobs []wire.Job, err error) {
	status, err := api.GetWorkflowStatus(ctx, id)
	if err != nil {
		return nil, err
	}
	for _, each := range append([]int64{id}, status.TriageBelow...) {
		more, err := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
			return api.ListJobs(ctx, client.ListJobsParams{WorkflowID: each, Statuses: &[]string{workflow.PendingFailed.String()}, Offset: &offset})
		})
		if jobs = append(jobs, more...); err != nil {
			return nil, err
		}
	}
	if len(jobs) == 0 {
		return nil, refuse("workflow %d has no pending_failed job", id)
	}
	return jobs, nil
}

// FailedStatuses is the filter for the attempts that count as failed.
func FailedStatuses() *[]string {
	return &[]string{workflow.Failed.String(), workflow.Terminated.String()}
}
