package wire

import (
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// ExportVersion is the format of an Export.
const ExportVersion = "1.0"

// CompactExportVersion is the format of an Export with InputSets, which a daemon that would drop them refuses.
const CompactExportVersion = "1.1"

// Export is a whole workflow, for another daemon to import. Its ids only tie its parts together.
type Export struct {
	Version              string                 `json:"export_version"`
	ExportedAt           string                 `json:"exported_at,omitempty"`
	Workflow             Workflow               `json:"workflow"`
	Jobs                 []ExportedJob          `json:"jobs"`
	Barriers             []ExportedBarrier      `json:"barriers,omitempty"`
	InputSets            []ExportedInputSet     `json:"input_sets,omitempty"`
	Files                []File                 `json:"files,omitempty"`
	UserData             []UserData             `json:"user_data,omitempty"`
	ResourceRequirements []ResourceRequirements `json:"resource_requirements,omitempty"`
	FailureHandlers      []FailureHandler       `json:"failure_handlers,omitempty"`
	SlurmSchedulers      []SlurmScheduler       `json:"slurm_schedulers,omitempty"`
	Actions              []Action               `json:"workflow_actions,omitempty"`
	ROCrateEntities      []ROCrateEntity        `json:"ro_crate_entities,omitempty"`
	Bundle               *spec.Bundle           `json:"bundle,omitempty" doc:"The files of its sub-workflows."`
	Results              []Result               `json:"results,omitempty"`
	Events               []Event                `json:"events,omitempty"`
	Defaults             *workflow.Defaults     `json:"defaults,omitempty" doc:"For an import: settings to store with it, in place of the daemon's. An export has none."`
}

// ExportedJob is a job with what the API does not otherwise show of it. What it waits for through barriers is left out.
type ExportedJob struct {
	Job
	Argv        []string `json:"argv,omitempty"`
	Sweep       string   `json:"sweep,omitempty"`
	SubWorkflow string   `json:"workflow,omitempty"`
}

// ExportedBarrier makes every waiter wait for every member.
type ExportedBarrier struct {
	MemberIDs []int64 `json:"member_job_ids"`
	WaiterIDs []int64 `json:"waiter_job_ids"`
}

// ExportedInputSet has each of the jobs read all of the files and user data, beside those that it lists itself.
type ExportedInputSet struct {
	JobIDs      []int64 `json:"job_ids"`
	FileIDs     []int64 `json:"file_ids,omitempty"`
	UserDataIDs []int64 `json:"user_data_ids,omitempty"`
}
