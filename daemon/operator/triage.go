package operator

import (
	"cmp"
	"context"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// FailureGroups gives all the groups of a workflow's pending_failed jobs, on one page.
func FailureGroups(ctx context.Context, api *client.Client, id int64) (*wire.Triage, error) {
	groups := []wire.FailureGroup{}
	for offset := 0; ; {
		page, err := api.ListFailureGroups(ctx, id, client.ListFailureGroupsParams{Offset: new(int64(offset)), Limit: new(int64(200))})
		if err != nil {
			return nil, err
		}
		if groups, offset = append(groups, page.Groups...), page.NextOffset; offset == 0 {
			page.Groups = groups
			return page, nil
		}
	}
}

// WholeSuggestion is the one that is for all of the group's jobs, if there is one.
func WholeSuggestion(group wire.FailureGroup) *wire.Decision {
	if len(group.Suggestions) == 1 && group.Suggestions[0].Count == group.Count {
		return &group.Suggestions[0].Decision
	}
	return nil
}

// ParseAmounts reads the memory and runtime that a job is to have. One that is "" stays 0, which changes nothing.
func ParseAmounts(memoryText, runtimeText string) (memory workflow.Memory, runtime workflow.Duration, err error) {
	var memoryErr, runtimeErr error
	if memoryText != "" {
		memory, memoryErr = workflow.ParseMemory(memoryText)
	}
	if runtimeText != "" {
		runtime, runtimeErr = workflow.ParseDuration(runtimeText)
	}
	return memory, runtime, cmp.Or(memoryErr, runtimeErr)
}

// Resolve carries out one decision for pending_failed jobs. They are of the workflow with the id, or of its sub-workflows.
func Resolve(ctx context.Context, api *client.Client, id int64, jobs []wire.Job, decision wire.Resolution, dryRun bool) (*wire.Resolved, error) {
	request := wire.ResolveRequest{DryRun: dryRun}
	for _, job := range jobs {
		decision.JobID = job.ID
		request.Resolutions = append(request.Resolutions, decision)
	}
	return api.ResolveFailures(ctx, id, request)
}
