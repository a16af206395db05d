package wire

import "github.com/belay-hpc/belay/sdk/spec"

// Why a resume runs a job, beside the reasons of a reinitialize.
const (
	RerunNew          = "new"
	RerunFailed       = "failed"
	RerunCanceled     = "canceled"
	RerunNotRun       = "not_run"
	RerunEnvChanged   = "env_changed"
	RerunImageChanged = "image_changed"
	RerunFilesChanged = "files_changed"
	RerunSubWorkflow  = "sub_workflow"
)

// Resumption takes up a stored workflow, and keeps what is still current of its finished work.
type Resumption struct {
	Bundle   *spec.Bundle `json:"bundle,omitempty" doc:"Its file as it is now. If unset, its jobs stay as they are stored."`
	Source   string       `json:"source,omitempty" doc:"As in a submission."`
	Start    Start        `json:"start"`
	Findings []Finding    `json:"findings,omitempty" doc:"The work, of the workflow and its sub-workflows, whose files are no longer as they were."`
	DryRun   bool         `json:"dry_run,omitempty" doc:"Say what would run, and change nothing."`
}

// Finding is what a client has found of the files of a job's last attempt.
type Finding struct {
	JobID            int64    `json:"job_id"`
	AttemptKey       int64    `json:"attempt_key"`
	Reason           string   `json:"reason" enum:"input_changed,output_missing"`
	Detail           string   `json:"detail,omitempty" doc:"The path."`
	WrittenMeanwhile []string `json:"written_meanwhile,omitempty" doc:"Set if these files changed while the attempt ran, and no other input has changed."`
}

// Resumed is the outcome of a resume or a retry.
type Resumed struct {
	WorkflowID int64      `json:"workflow_id" doc:"0 if a dry run finds nothing to take up."`
	DryRun     bool       `json:"dry_run"`
	Run        []JobToRun `json:"run" nullable:"false" doc:"Every job that is to run; but of a resume that is no dry run, only the first three for each reason."`
	// Reasons counts them all.
	Reasons  map[string]int `json:"reasons" doc:"How many jobs run for each reason."`
	Keep     int            `json:"keep" doc:"The completed jobs that are kept."`
	Running  int            `json:"running" doc:"The jobs under way that go on."`
	SetAside int            `json:"set_aside" doc:"The jobs that have just left the file."`
	At       int64          `json:"at,omitempty" doc:"When it took effect, in epoch milliseconds."`
	Warnings []string       `json:"warnings,omitempty"`
}

// JobToRun is a job that a resume or a retry runs.
type JobToRun struct {
	JobName string `json:"job_name"`
	Reason  string `json:"reason" doc:"new, failed, canceled, not_run, command_changed, env_changed, image_changed, files_changed, input_changed, user_data_changed, output_missing, sub_workflow or downstream; and in a retry, named."`
	Detail  string `json:"detail,omitempty"`
	Command string `json:"command,omitempty" doc:"Only in a dry run."`
}

// RerunNamed is why a retry runs a job that it was asked for.
const RerunNamed = "named"

// Repetition runs again some of a workflow's jobs and what follows them, with no look at its file.
type Repetition struct {
	Jobs         []string `json:"jobs,omitempty" doc:"Names, names of sweeps, patterns such as align_*, or ids. If unset, the jobs that failed or were canceled."`
	OnlyCanceled bool     `json:"only_canceled,omitempty" doc:"With no jobs named, only undo a cancel of the workflow, and leave those that failed by themselves."`
	Start        Start    `json:"start"`
	DryRun       bool     `json:"dry_run,omitempty" doc:"Say what would run, and change nothing."`
}

// WorkPage is a part of the work that a resume could keep, with its files.
type WorkPage struct {
	Dir      string  `json:"dir"`
	Work     []Work  `json:"work" nullable:"false"`
	Next     int64   `json:"next,omitempty" doc:"If set, the next page is after this job."`
	Children []int64 `json:"children,omitempty" doc:"On the first page, the sub-workflows whose work could be kept too."`
}

// Work is a job's last attempt, with the files that it declares.
type Work struct {
	JobID       int64          `json:"job_id"`
	AttemptKey  int64          `json:"attempt_key"`
	StartedAt   int64          `json:"started_at" doc:"Epoch milliseconds."`
	EndedAt     int64          `json:"ended_at,omitempty"`
	IsUnderWay  bool           `json:"is_under_way,omitempty" doc:"The job has not completed, so its outputs need not be there."`
	IsSetAside  bool           `json:"is_set_aside,omitempty"`
	Fingerprint string         `json:"fingerprint,omitempty" doc:"What it saw of its inputs, if its worker has said."`
	FolderSizes map[string]int `json:"folder_sizes,omitempty" doc:"How many files it left in each output that is a folder."`
	Inputs      []string       `json:"inputs,omitempty"`
	InputSets   []int64        `json:"input_sets,omitempty"`
	Outputs     []string       `json:"outputs,omitempty"`
	Variables   []string       `json:"variables,omitempty" doc:"NAME=value for those that its paths name."`
}

// Fingerprints replace those of attempts whose inputs were only touched or copied, which spares reading them again.
type Fingerprints struct {
	ByAttempt map[int64]string `json:"by_attempt" maxProperties:"5000"`
}
