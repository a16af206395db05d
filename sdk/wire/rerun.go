package wire

import (
	"io/fs"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// MtimeTolerance is how many seconds two times of one file may differ by.
const MtimeTolerance = 0.01

// Mtime is a file's time as the API has it.
func Mtime(info fs.FileInfo) float64 { return float64(info.ModTime().UnixMicro()) / 1e6 }

// FileStat is what a client found at a file's path.
type FileStat struct {
	ID     int64    `json:"id"`
	Exists bool     `json:"exists"`
	Mtime  *float64 `json:"st_mtime,omitempty"`
}

// FileStats is what a client found of a workflow's files.
type FileStats struct {
	Files []FileStat `json:"files"`
	// A file may have changed after its time was stored, and before its reader started.
	CurrentJobs []int64 `json:"current_job_ids,omitempty" doc:"Jobs whose input files are the very ones that they read, whatever times are stored."`
}

// ChangedFile is a file that is not as it was.
type ChangedFile struct {
	FileID int64  `json:"file_id"`
	Reason string `json:"reason" enum:"modified,appeared,disappeared"`
}

// Why a job is run again.
const (
	RerunCommandChanged  = "command_changed"
	RerunInputChanged    = "input_changed"
	RerunUserDataChanged = "user_data_changed"
	RerunOutputMissing   = "output_missing"
	RerunInterrupted     = "interrupted"
	RerunDownstream      = "downstream"
)

// ResetJob is a job that is to run again.
type ResetJob struct {
	JobID  int64           `json:"job_id"`
	Name   string          `json:"name"`
	Status workflow.Status `json:"status" doc:"What it was before."`
	Reason string          `json:"reason" enum:"command_changed,input_changed,user_data_changed,output_missing,interrupted,downstream"`
	Detail string          `json:"detail,omitempty" doc:"The path of the file or the name of the user data."`
}

// Changes is what has changed in a workflow, and the jobs that it resets.
type Changes struct {
	ChangedFiles []ChangedFile `json:"changed_files" nullable:"false"`
	ResetJobs    []ResetJob    `json:"reset_jobs" nullable:"false"`
	MissingFiles []int64       `json:"missing_required_file_ids" nullable:"false" doc:"Inputs that no job writes, and that do not exist."`
}

// Reinitialized is the outcome of a reinitialize.
type Reinitialized struct {
	WorkflowID int64 `json:"workflow_id"`
	RunID      int   `json:"run_id"`
	DryRun     bool  `json:"dry_run"`
	Changes
}

// ChangedJobs names the jobs whose command or user data changed.
type ChangedJobs struct {
	Names []string `json:"reinitialized_jobs" nullable:"false"`
}

// CommandChange gives a job another command.
type CommandChange struct {
	Command string `json:"command" minLength:"1"`
}
