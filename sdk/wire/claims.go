package wire

import (
	"encoding/json"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// NodeResources is what a client has free for jobs. The amounts are of each node.
type NodeResources struct {
	CPUs              int               `json:"num_cpus" minimum:"0" maximum:"16777216"`
	MemoryGB          float64           `json:"memory_gb" minimum:"0" maximum:"16777216"`
	GPUs              int               `json:"num_gpus" minimum:"0" maximum:"16777216"`
	Nodes             int               `json:"num_nodes" minimum:"0" maximum:"100000"`
	TimeLimit         workflow.Duration `json:"time_limit,omitempty"`
	SchedulerConfigID int64             `json:"scheduler_config_id,omitempty"`
	Labels            []string          `json:"labels,omitempty"`
}

// Claimed is the jobs that a caller, and no other, has been given.
type Claimed struct {
	Jobs   []Job  `json:"jobs" nullable:"false"`
	Reason string `json:"reason,omitempty" doc:"Why there are none."`
}

// StatusChange asks for a job's move to a status.
type StatusChange struct {
	Status workflow.Status `json:"status"`
	RunID  int             `json:"run_id"`
}

// Completion reports the end of a job.
type Completion struct {
	JobID       int64           `json:"job_id"`
	Status      workflow.Status `json:"status"`
	RunID       int             `json:"run_id"`
	Result      Result          `json:"result"`
	OutputFiles []OutputFile    `json:"output_files,omitempty"`
	SlurmStats  *SlurmStats     `json:"slurm_stats,omitempty"`
}

// OutputFile says when a job wrote a file.
type OutputFile struct {
	FileID int64   `json:"file_id"`
	Mtime  float64 `json:"st_mtime"`
}

// Completions reports the ends of many jobs.
type Completions struct {
	Completions []Completion `json:"completions" nullable:"false" maxItems:"100000"`
}

// Completed says which of many completions were taken.
type Completed struct {
	Completed []int64           `json:"completed" nullable:"false"`
	Errors    []CompletionError `json:"errors" nullable:"false"`
}

// CompletionError says why a job's completion was refused.
type CompletionError struct {
	JobID   int64  `json:"job_id"`
	Message string `json:"message"`
}

// Names that tie a spawned job to the line of jobs that led to it.
const (
	// EnvLineage holds a spawned job's lineage.
	EnvLineage = "TORC_ORCHESTRATOR_LINEAGE_ID"
	// LineagePrefix begins the names of the user data that record a lineage's generations.
	LineagePrefix = "__torc_lineage__"
)

// Spawn is a running job's request for more jobs, which wait for it.
type Spawn struct {
	Jobs    []SpawnedJob    `json:"jobs" nullable:"false" maxItems:"100000" doc:"With none, the state is recorded as the lineage's last."`
	Lineage string          `json:"lineage,omitempty" doc:"By default the caller's name."`
	State   json.RawMessage `json:"state,omitempty" doc:"Stored as user data, with this generation."`
}

// SpawnedJob is a job that another asks for.
type SpawnedJob struct {
	Name                 string   `json:"name"`
	Command              string   `json:"command"`
	DependsOn            []string `json:"depends_on,omitempty" doc:"Names of jobs in the workflow or in this request."`
	ResourceRequirements string   `json:"resource_requirements,omitempty" doc:"The name of a record."`
	Priority             int      `json:"priority,omitempty" minimum:"0"`
	Labels               []string `json:"labels,omitempty"`
	CancelOnFailure      *bool    `json:"cancel_on_blocking_job_failure,omitempty"`
}

// Spawned is the answer to a Spawn, and the same again to its repeat.
type Spawned struct {
	JobIDs    []int64 `json:"spawned_job_ids" nullable:"false"`
	Iteration int     `json:"iteration"`
}
