package mcp

import (
	"context"

	"github.com/belay-hpc/belay/sdk/wire"
)

type utilizationArgs struct {
	listOf
	IncludeFailed bool `json:"include_failed,omitempty" jsonschema:"Has no effect: every attempt counts."`
}

type resizeArgs struct {
	ofJob
	CPUs int `json:"num_cpus,omitempty"`
	amounts
}

func (s *server) addResourceTools() {
	add(s, tool{name: "check_resource_utilization", description: "Set what each job or sweep asked for beside the most that it used, with suggested amounts."}, s.utilization)
	add(s, tool{name: "update_job_resources", writes: true, description: "Change the CPUs, memory or runtime of one job that is not running. It does not retry the job."},
		func(ctx context.Context, in resizeArgs) (*jobDetails, error) {
			memory, runtime, err := in.parse()
			if err != nil {
				return nil, err
			}
			if _, err := s.API.ResizeJob(ctx, in.JobID, wire.Resize{CPUs: in.CPUs, Memory: memory, Runtime: runtime}); err != nil {
				return nil, err
			}
			return s.jobDetails(ctx, in.ofJob)
		})
}

func (s *server) utilization(ctx context.Context, in utilizationArgs) (*wire.Page[wire.ResourceUse], error) {
	report, err := s.API.GetResourceReport(ctx, in.WorkflowID)
	if err != nil {
		return nil, err
	}
	offset := min(max(int(in.Offset), 0), len(report.Groups))
	rest := report.Groups[offset:]
	items := rest[:min(max(int(*in.limit()), 1), len(rest))]
	return &wire.Page[wire.ResourceUse]{
		Items: items, Offset: offset, Count: len(items), TotalCount: len(report.Groups), MaxLimit: maxLimit, HasMore: len(items) < len(rest),
	}, nil
}
