package mcp

import (
	"cmp"
	"context"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
)

type whyArgs struct {
	ofWorkflow
	JobID int64 `json:"job_id,omitempty" jsonschema:"Explain this job, and not the whole workflow."`
}

type recoverArgs struct {
	ofWorkflow
	DryRun            bool    `json:"dry_run,omitempty" jsonschema:"Give the plan, and change nothing."`
	MemoryMultiplier  float64 `json:"memory_multiplier,omitempty" jsonschema:"By default 1.5."`
	RuntimeMultiplier float64 `json:"runtime_multiplier,omitempty" jsonschema:"By default 1.5."`
	RetryUnknown      bool    `json:"retry_unknown,omitempty" jsonschema:"Also retry failures that neither resources nor the infrastructure explain."`
}

type explanation struct {
	Text string `json:"text"`
}

type summary struct {
	*wire.WorkflowStatus
	Description string             `json:"description,omitempty"`
	Sweeps      []wire.OutlineNode `json:"sweeps"`
	Problems    string             `json:"troubles"`
}

type accounting struct {
	Allocations *wire.Page[wire.Allocation] `json:"allocations"`
	Steps       *wire.Page[wire.SlurmStats] `json:"steps"`
}

type workflowRow struct {
	ID      int64      `json:"workflow_id"`
	Name    string     `json:"name"`
	User    string     `json:"user"`
	State   wire.State `json:"status"`
	Created wire.Time  `json:"created"`
}

func (s *server) addWorkflowTools() {
	add(s, tool{name: "list_workflows", description: "List workflows, newest first."}, func(ctx context.Context, in paging) (*wire.Page[workflowRow], error) {
		page, err := s.API.ListWorkflows(ctx, client.ListWorkflowsParams{Offset: &in.Offset, Limit: in.limit(), ReverseSort: new(true)})
		return mapPage(page, func(w wire.Workflow) workflowRow {
			return workflowRow{w.ID, clip(w.Name, 200), w.User, w.State, w.Timestamp}
		}), err
	})
	add(s, tool{name: "get_workflow_status", description: "Count a workflow's jobs by status, and say whether it has ended."},
		func(ctx context.Context, in ofWorkflow) (*wire.WorkflowStatus, error) {
			return s.API.GetWorkflowStatus(ctx, in.WorkflowID)
		})
	add(s, tool{name: "get_workflow_summary", quotes: true, description: "Sum up a workflow: its status, the progress of each sweep, and its problems."}, s.summarize)
	add(s, tool{name: "why", quotes: true, description: "Explain why a workflow's jobs wait, were retried or failed, or one job attempt by attempt."}, s.why)
	add(s, tool{name: "get_slurm_sacct", description: "List a workflow's allocations with the scheduler's states and reasons, and the stored accounting of its job steps."},
		func(ctx context.Context, in listOf) (accounting, error) {
			allocations, allocationErr := s.API.ListAllocations(ctx, client.ListAllocationsParams{WorkflowID: in.WorkflowID, Offset: &in.Offset, Limit: in.limit()})
			steps, stepErr := s.API.ListSlurmStats(ctx, client.ListSlurmStatsParams{WorkflowID: in.WorkflowID, Offset: &in.Offset, Limit: in.limit()})
			return accounting{allocations, steps}, cmp.Or(allocationErr, stepErr)
		})
	add(s, tool{name: "recover_workflow", writes: true, description: "Diagnose failed jobs and run again those with a remedy: more memory or time, " +
		"or another try after a lost node. The answer counts all, and lists the first 50."}, s.recover)
}

func (s *server) why(ctx context.Context, in whyArgs) (explanation, error) {
	why, err := s.API.Why(ctx, in.WorkflowID, client.WhyParams{JobID: optional(in.JobID)})
	if err != nil {
		return explanation{}, err
	}
	return explanation{clip(why.Text, maxReply/8)}, nil
}

func (s *server) summarize(ctx context.Context, in ofWorkflow) (*summary, error) {
	w, workflowErr := s.API.GetWorkflow(ctx, in.WorkflowID)
	status, statusErr := s.API.GetWorkflowStatus(ctx, in.WorkflowID)
	outline, outlineErr := s.API.GetWorkflowOutline(ctx, in.WorkflowID)
	why, whyErr := s.why(ctx, whyArgs{ofWorkflow: in})
	if err := cmp.Or(workflowErr, statusErr, outlineErr, whyErr); err != nil {
		return nil, err
	}
	return &summary{status, clip(w.Description, 2000), outline.Nodes, why.Text}, nil
}

func (s *server) recover(ctx context.Context, in recoverArgs) (*wire.Recovered, error) {
	plan, err := operator.Recover(ctx, s.API, in.WorkflowID, operator.Recovery{RecoverRequest: wire.RecoverRequest{
		DryRun: in.DryRun, MemoryMultiplier: in.MemoryMultiplier, RuntimeMultiplier: in.RuntimeMultiplier, RetryUnknown: in.RetryUnknown,
	}})
	if err != nil {
		return nil, err
	}
	plan.Jobs, plan.Orphans.Jobs = plan.Jobs[:min(len(plan.Jobs), defaultLimit)], plan.Orphans.Jobs[:min(len(plan.Orphans.Jobs), defaultLimit)]
	return plan, nil
}

func mapPage[From, To any](page *wire.Page[From], view func(From) To) *wire.Page[To] {
	if page == nil {
		return nil
	}
	mapped := &wire.Page[To]{Items: []To{}, Offset: page.Offset, Count: page.Count, TotalCount: page.TotalCount, MaxLimit: maxLimit, HasMore: page.HasMore}
	for _, item := range page.Items {
		mapped.Items = append(mapped.Items, view(item))
	}
	return mapped
}
