package mcp

import (
	"context"
	"fmt"

	"github.com/belay-hpc/belay/daemon/operator"
	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

type groupsArgs struct {
	listOf
	GroupID string `json:"group_id,omitempty" jsonschema:"Page through this group's jobs, each with its own stderr."`
}

type logsArgs struct {
	groupsArgs
	OutputDir string `json:"output_dir,omitempty" jsonschema:"Has no effect: the daemon knows the folder."`
}

type amounts struct {
	Memory  string `json:"memory,omitempty" jsonschema:"Such as 8g."`
	Runtime string `json:"runtime,omitempty" jsonschema:"Such as 2h or PT2H."`
}

func (a amounts) parse() (workflow.Memory, workflow.Duration, error) {
	return operator.ParseAmounts(a.Memory, a.Runtime)
}

type classification struct {
	JobID   int64  `json:"job_id,omitempty" jsonschema:"One job. It beats a classification of its group."`
	GroupID string `json:"group_id,omitempty" jsonschema:"All of a group from list_pending_failed_jobs, in place of job_id."`
	Action  string `json:"action" jsonschema:"retry or fail."`
	amounts
	Reason     string   `json:"reason,omitempty" jsonschema:"Why, in a sentence. It is stored for the workflow's owner."`
	Confidence *float64 `json:"confidence,omitempty" jsonschema:"From 0 to 1. Below min_confidence the jobs are left for a person, who is shown your suggestion."`
}

type classifyArgs struct {
	ofWorkflow
	Classifications []classification `json:"classifications"`
	DryRun          bool             `json:"dry_run,omitempty" jsonschema:"Check and count, and change nothing."`
}

func (s *server) addTriageTools() {
	groups := func(failed bool) func(context.Context, groupsArgs) (*wire.Triage, error) {
		return func(ctx context.Context, in groupsArgs) (*wire.Triage, error) {
			return s.API.ListFailureGroups(ctx, in.WorkflowID, client.ListFailureGroupsParams{
				GroupID: optional(in.GroupID), Failed: &failed, Offset: &in.Offset, Limit: in.limit(),
			})
		}
	}
	add(s, tool{name: "list_pending_failed_jobs", quotes: true, description: "List the failures that wait for a decision, grouped by similar error. " +
		"Each group has its exit code, cause, a few of its jobs with their attempts, the last 50 lines of the first one's stderr, how earlier retries turned out, " +
		"and perhaps a hint, which is only a guess. If next_offset is set, pass it as offset for more."}, groups(false))
	add(s, tool{name: "list_failed_jobs", quotes: true, description: "List the failed and terminated jobs, grouped as list_pending_failed_jobs does."}, groups(true))
	add(s, tool{name: "analyze_workflow_logs", quotes: true, description: "Find the errors in the stderr of the failed and terminated jobs, grouped and with hints."},
		func(ctx context.Context, in logsArgs) (*wire.Triage, error) { return groups(true)(ctx, in.groupsArgs) })
	add(s, tool{name: "classify_and_resolve_failures", writes: true, description: "Decide pending_failed jobs, by job or by group. retry runs them again, " +
		"with other memory or runtime if given. fail fails them and cancels their dependents. If one classification is refused, none is carried out."}, s.classify)
}

func (s *server) classify(ctx context.Context, in classifyArgs) (*wire.Classified, error) {
	request := wire.ClassifyRequest{DryRun: in.DryRun}
	request.Agent, _ = ctx.Value(agentKey{}).(string)
	for i, c := range in.Classifications {
		memory, runtime, err := c.parse()
		if err != nil {
			return nil, fmt.Errorf("classification %d: %w", i+1, err)
		}
		request.Classifications = append(request.Classifications, wire.Classification{
			JobID: c.JobID, GroupID: c.GroupID, Confidence: c.Confidence,
			Decision: wire.Decision{Action: wire.Choice(c.Action), Memory: memory, Runtime: runtime, Reason: c.Reason},
		})
	}
	return s.API.ClassifyFailures(ctx, in.WorkflowID, request)
}
