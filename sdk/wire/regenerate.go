package wire

// Ways to group jobs into schedulers, and to choose their time.
const (
	GroupByRequirements = "resource-requirements"
	GroupByPartition    = "partition"

	WalltimeOfJobs      = "max-job-runtime"
	WalltimeOfPartition = "max-partition-time"
)

// SchedulerOptions say how Slurm schedulers are made for a workflow's jobs.
type SchedulerOptions struct {
	Account            string  `json:"account,omitempty" doc:"Unset is the workflow's, or else the profile's."`
	Profile            string  `json:"profile,omitempty" doc:"The site profile. With none, the partitions are read from sinfo."`
	GroupBy            string  `json:"group_by,omitempty" doc:"resource-requirements (the default) or partition."`
	SingleAllocation   bool    `json:"single_allocation,omitempty" doc:"Ask for a group's nodes in one allocation."`
	WalltimeStrategy   string  `json:"walltime_strategy,omitempty" doc:"max-job-runtime (the default) or max-partition-time."`
	WalltimeMultiplier float64 `json:"walltime_multiplier,omitempty" doc:"Stretches the jobs' runtime; unset is the site's."`
}

// PlannedScheduler is a scheduler for one group of jobs.
type PlannedScheduler struct {
	SlurmScheduler
	Jobs           int  `json:"job_count"`
	NumAllocations int  `json:"num_allocations"`
	WorkerPerNode  bool `json:"start_one_worker_per_node"`
	Deferred       bool `json:"deferred" doc:"Its jobs have unfinished dependencies, so an on_jobs_ready action asks for its allocations."`
}

// RegenerateRequest asks for new schedulers for the jobs that have yet to run.
type RegenerateRequest struct {
	SchedulerOptions
	IncludeJobIDs []int64 `json:"include_job_ids,omitempty" doc:"Further jobs to plan for, whatever their status."`
	DryRun        bool    `json:"dry_run,omitempty"`
	Start         *Start  `json:"start,omitempty" doc:"If set, the workflow starts on Slurm, and the allocations that are not deferred are submitted."`
}

// Regenerated is what came, or in a dry run would come, of a RegenerateRequest.
type Regenerated struct {
	WorkflowID  int64              `json:"workflow_id"`
	DryRun      bool               `json:"dry_run"`
	Submitted   bool               `json:"submitted"`
	PendingJobs int                `json:"pending_jobs"`
	Schedulers  []PlannedScheduler `json:"schedulers"`
}
