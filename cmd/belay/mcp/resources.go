package mcp

import (
	"cmp"
	"context"
	"fmt"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

type utilizationArgs struct {
	ofWorkflow
	IncludeFailed *bool `json:"include_failed,omitempty" jsonschema:"By default true."`
}

type resizeArgs struct {
	ofJob
	CPUs int `json:"num_cpus,omitempty"`
	amounts
}

func (s *server) addResourceTools() {
	add(s, tool{name: "check_resource_utilization", description: "Find the jobs that used more memory, CPU or time than they ask for."}, s.utilization)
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

type excess struct {
	JobID    int64  `json:"job_id"`
	JobName  string `json:"job_name"`
	Resource string `json:"resource"`
	Asked    string `json:"asked"`
	Used     string `json:"used"`
}

type utilization struct {
	JobsChecked int      `json:"jobs_checked"`
	Total       int      `json:"total_excesses"`
	Excesses    []excess `json:"first_excesses"`
}

func (s *server) utilization(ctx context.Context, in utilizationArgs) (*utilization, error) {
	var status *string
	if !workflow.Or(in.IncludeFailed, true) {
		status = new(workflow.Completed.String())
	}
	results, resultErr := client.All(func(offset int64) (*wire.Page[wire.Result], error) {
		return s.API.ListResults(ctx, client.ListResultsParams{WorkflowID: in.WorkflowID, Status: status, Offset: &offset})
	})
	jobs, jobErr := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
		return s.API.ListJobs(ctx, client.ListJobsParams{WorkflowID: in.WorkflowID, Offset: &offset})
	})
	needs := map[int64]*workflow.Needs{}
	for _, job := range jobs {
		needs[job.ID] = job.Needs
	}
	report := &utilization{JobsChecked: len(results), Excesses: []excess{}}
	for _, r := range results {
		note := func(exceeds bool, resource, asked, used string) {
			if exceeds {
				if report.Total++; report.Total <= defaultLimit {
					report.Excesses = append(report.Excesses, excess{r.JobID, clip(r.JobName, 200), resource, asked, used})
				}
			}
		}
		if asked := needs[r.JobID]; asked != nil {
			memory, ran := workflow.Memory(r.PeakMemoryBytes), workflow.Duration(r.ExecTimeMinutes*60e9)
			note(asked.MemoryDeclared && memory > asked.Memory, "memory", asked.Memory.Human(), memory.Human())
			note(r.PeakCPUPercent > 105*float64(asked.CPUs), "cpu", fmt.Sprint(asked.CPUs), fmt.Sprintf("%.1f", r.PeakCPUPercent/100))
			note(asked.RuntimeDeclared && ran > asked.Runtime, "runtime", asked.Runtime.Human(), ran.Human())
		}
	}
	return report, cmp.Or(resultErr, jobErr)
}
