package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Dependency says that one job waits for another.
type Dependency struct {
	WorkflowID       int64  `json:"workflow_id"`
	JobID            int64  `json:"job_id"`
	JobName          string `json:"job_name"`
	DependsOnJobID   int64  `json:"depends_on_job_id"`
	DependsOnJobName string `json:"depends_on_job_name"`
}

// LinkEnds are a job that writes something and a job that reads it. Either may be missing.
type LinkEnds struct {
	ProducerJobID   int64  `json:"producer_job_id,omitempty"`
	ProducerJobName string `json:"producer_job_name,omitempty"`
	ConsumerJobID   int64  `json:"consumer_job_id,omitempty"`
	ConsumerJobName string `json:"consumer_job_name,omitempty"`
}

// FileRelationship is a file between two jobs.
type FileRelationship struct {
	WorkflowID int64  `json:"workflow_id"`
	FileID     int64  `json:"file_id"`
	FileName   string `json:"file_name"`
	FilePath   string `json:"file_path"`
	LinkEnds
}

// UserDataRelationship is user data between two jobs.
type UserDataRelationship struct {
	WorkflowID   int64  `json:"workflow_id"`
	UserDataID   int64  `json:"user_data_id"`
	UserDataName string `json:"user_data_name"`
	LinkEnds
}

// JobIDs is the ids of all of a workflow's jobs.
type JobIDs struct {
	JobIDs []int64 `json:"job_ids" nullable:"false"`
	Count  int     `json:"count"`
}

// FileIDs is the ids of some files.
type FileIDs struct {
	Files []int64 `json:"files" nullable:"false"`
}

// UserDataIDs is the ids of some user data.
type UserDataIDs struct {
	UserData []int64 `json:"user_data" nullable:"false"`
}

// Completeness says whether a workflow has ended.
type Completeness struct {
	IsComplete bool `json:"is_complete"`
	IsCanceled bool `json:"is_canceled"`
	// NeedsScript is always false. Older clients of Torc require it.
	NeedsScript bool `json:"needs_to_run_completion_script"`
}

// Uninitialized says whether every job of a workflow is uninitialized or disabled.
type Uninitialized struct {
	IsUninitialized bool `json:"is_uninitialized"`
}

// ReadyRequirements sums up what a workflow's ready jobs need.
type ReadyRequirements struct {
	Jobs       int               `json:"num_jobs"`
	CPUs       int               `json:"num_cpus"`
	GPUs       int               `json:"num_gpus"`
	MemoryGB   float64           `json:"memory_gb"`
	MaxNodes   int               `json:"max_num_nodes"`
	MaxRuntime workflow.Duration `json:"max_runtime"`
}

// RunningJob says where a job runs.
type RunningJob struct {
	JobID           int64  `json:"job_id"`
	JobName         string `json:"job_name"`
	ComputeNodeName string `json:"compute_node_name"`
	SchedulerType   string `json:"scheduler_type"`
	SchedulerJobID  string `json:"scheduler_job_id,omitempty"`
	StartTime       string `json:"start_time,omitempty"`
}

// SlurmCorrelation says that a job ran in a Slurm job.
type SlurmCorrelation struct {
	SlurmJobID string `json:"slurm_job_id"`
	JobID      int64  `json:"job_id"`
	JobName    string `json:"job_name"`
}

// Archival says whether a workflow is archived.
type Archival struct {
	IsArchived bool `json:"is_archived"`
}

// RunState is the part of a workflow's status that older clients of Torc write.
type RunState struct {
	RunID      int   `json:"run_id" minimum:"0" maximum:"1000000000"`
	IsCanceled bool  `json:"is_canceled"`
	IsArchived *bool `json:"is_archived,omitempty"`
}

// Versions names a daemon's release and its API's.
type Versions struct {
	Version    string `json:"version"`
	APIVersion string `json:"api_version"`
	GitHash    string `json:"git_hash,omitempty"`
}
