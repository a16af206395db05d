package wire

import (
	"encoding/json"
)

// MaxBulk is the most rows that one request may hold.
const MaxBulk = 100_000

// Patch is some of a record's fields. Those that it leaves out or sets to null stay as they are.
type Patch map[string]json.RawMessage

// Deleted counts the rows that a request removed, under both of the names that Torc's clients read.
type Deleted struct {
	Count        int    `json:"count"`
	DeletedCount int    `json:"deleted_count"`
	Message      string `json:"message"`
}

// Jobs is a list of one workflow's jobs.
type Jobs struct {
	Jobs []Job `json:"jobs" nullable:"false" maxItems:"100000"`
}

// Files is a list of one workflow's files.
type Files struct {
	Files []File `json:"files" nullable:"false" maxItems:"100000"`
}

// UserDataList is a list of one workflow's user data.
type UserDataList struct {
	UserData []UserData `json:"user_data" nullable:"false" maxItems:"100000"`
}

// ComputeNodeSchedule is a job's request for nodes. It is stored for Torc's clients, and has no effect.
type ComputeNodeSchedule struct {
	Jobs            int   `json:"num_jobs"`
	SchedulerID     int64 `json:"scheduler_id"`
	MaxParallelJobs int   `json:"max_parallel_jobs,omitempty"`
	WorkerPerNode   bool  `json:"start_one_worker_per_node,omitempty"`
}

// Origins of jobs that are not as their workflow was created with them.
const (
	OriginRetry = "retry"
	OriginSpawn = "spawn"
)

// ComputeNode is a worker as Torc's API has it: one of belay's own, or a client that claims jobs by itself.
type ComputeNode struct {
	ID                int64           `json:"id,omitempty"`
	WorkflowID        int64           `json:"workflow_id"`
	Hostname          string          `json:"hostname"`
	PID               int             `json:"pid"`
	StartTime         Time            `json:"start_time"`
	EndTime           Time            `json:"end_time,omitempty"`
	CPUs              int             `json:"num_cpus"`
	MemoryGB          float64         `json:"memory_gb"`
	GPUs              int             `json:"num_gpus"`
	Nodes             int             `json:"num_nodes"`
	Type              string          `json:"compute_node_type"`
	IsActive          *bool           `json:"is_active,omitempty"`
	DurationSeconds   float64         `json:"duration_seconds,omitempty"`
	TimeLimit         string          `json:"time_limit,omitempty"`
	SchedulerConfigID int64           `json:"scheduler_config_id,omitempty"`
	Scheduler         json.RawMessage `json:"scheduler,omitempty"`
	SampleCount       int             `json:"sample_count,omitempty"`
	Labels            []string        `json:"labels,omitempty"`
	Usage
}

// LocalScheduler is a named share of one machine. It is stored for Torc's clients, and has no effect.
type LocalScheduler struct {
	ID         int64  `json:"id,omitempty" bun:",pk"`
	WorkflowID int64  `json:"workflow_id"`
	Name       string `json:"name,omitempty"`
	Memory     string `json:"memory,omitempty"`
	CPUs       int    `json:"num_cpus,omitempty" bun:"num_cpus"`
}

// ScheduledComputeNode is a client's record of an allocation that it submitted by itself.
type ScheduledComputeNode struct {
	ID                int64  `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID        int64  `json:"workflow_id"`
	SchedulerID       int64  `json:"scheduler_id" doc:"The scheduler's own id of the allocation."`
	SchedulerConfigID int64  `json:"scheduler_config_id"`
	SchedulerType     string `json:"scheduler_type"`
	Status            string `json:"status" doc:"pending, active or complete."`
}

// SlurmStats is Slurm's accounting of one attempt.
type SlurmStats struct {
	ID                int64    `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID        int64    `json:"workflow_id"`
	JobID             int64    `json:"job_id"`
	RunID             int      `json:"run_id"`
	AttemptID         int      `json:"attempt_id"`
	SlurmJobID        string   `json:"slurm_job_id,omitempty"`
	NodeList          string   `json:"node_list,omitempty"`
	AveCPUSeconds     *float64 `json:"ave_cpu_seconds,omitempty"`
	MaxRSSBytes       *int64   `json:"max_rss_bytes,omitempty"`
	MaxVMSizeBytes    *int64   `json:"max_vm_size_bytes,omitempty"`
	MaxDiskReadBytes  *int64   `json:"max_disk_read_bytes,omitempty"`
	MaxDiskWriteBytes *int64   `json:"max_disk_write_bytes,omitempty"`
}

// ROCrateEntity is an entry of a workflow's provenance.
type ROCrateEntity struct {
	ID         int64           `json:"id,omitempty" bun:",pk,autoincrement"`
	WorkflowID int64           `json:"workflow_id"`
	FileID     int64           `json:"file_id,omitempty"`
	EntityID   string          `json:"entity_id"`
	EntityType string          `json:"entity_type"`
	Metadata   json.RawMessage `json:"metadata" doc:"An object, or one as JSON text. It is kept in the form that was written."`
}

// DeletedROCrateEntity is an entity that is no more.
type DeletedROCrateEntity struct {
	ROCrateEntity
	Message string `json:"message"`
}
