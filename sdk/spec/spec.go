// Package spec reads workflow files and expands them into graphs of jobs.
//
// Read gathers a file and those it refers to into a Bundle, which can be sent
// to a daemon. Bundle.Parse gives the Workflow as written, and Workflow.Expand
// the Graph that runs.
//
// Start reading at spec.go, which has the fields of a file, and then expand.go. short.go has the keys that a
// job gives directly, such as inputs and cpus, and internal/param the values of parameters.
package spec

import (
	"encoding/json"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// source is the part of the file that an entry was read from. An entry that a program made has none.
type source struct{ node *document.Node }

// Locate is called by the decoder.
func (s *source) Locate(n *document.Node) { s.node = n }

// Workflow is a workflow file as written.
type Workflow struct {
	Name        string `json:"name" doc:"Required, unless a job has a key such as inputs or cpus: then it defaults to the file's name."`
	Description string `json:"description,omitempty"`
	Project     string `json:"project,omitempty"`
	User        string `json:"user,omitempty"`
	workflow.Settings

	Metadata        json.RawMessage            `json:"metadata,omitempty"`
	SlurmDefaults   map[string]json.RawMessage `json:"slurm_defaults,omitempty"`
	ResourceMonitor *workflow.ResourceMonitor  `json:"resource_monitor,omitempty"`
	ExecutionConfig *workflow.ExecutionConfig  `json:"execution_config,omitempty"`
	AccessGroups    []string                   `json:"access_groups,omitempty" doc:"Groups that may see the workflow."`
	Parameters      Parameters                 `json:"parameters,omitempty" doc:"Shared parameters, for entries to pick with use_parameters."`
	ParametersFile  string                     `json:"parameters_file,omitempty" doc:"A shared table, for entries with use_parameters_file."`
	Resume          *bool                      `json:"resume,omitempty" doc:"Make belay run take up the latest workflow from this file, and not start afresh."`
	Strict          *bool                      `json:"strict,omitempty" doc:"Run the jobs' commands with set -euo pipefail."`
	// Variables are filled in while the file is read, and so are empty afterwards.
	Variables map[string]string `json:"variables,omitempty" doc:"Constants that replace {name} in every value."`

	Jobs                 []Job            `json:"jobs"`
	Files                []File           `json:"files,omitempty"`
	UserData             []UserData       `json:"user_data,omitempty"`
	ResourceRequirements []Requirements   `json:"resource_requirements,omitempty"`
	FailureHandlers      []FailureHandler `json:"failure_handlers,omitempty"`
	SlurmSchedulers      []SlurmScheduler `json:"slurm_schedulers,omitempty"`
	Actions              []Action         `json:"actions,omitempty"`

	source
	// bundle holds the files that the workflow refers to.
	bundle Bundle
	// unfilled are the placeholders that no variable filled, if there were variables.
	unfilled []unfilled
	// variableNames outlive Variables, and beforeQuoting holds the text of the values that had one with the format q.
	variableNames []string
	beforeQuoting map[*document.Node]string
	warnings      document.Problems
}

// Sweep turns one entry into many.
type Sweep struct {
	Parameters        Parameters `json:"parameters,omitempty" doc:"Ranges such as 1:10, lists, @file, or {glob: PATTERN}; each fills {name}."`
	ParameterMode     string     `json:"parameter_mode,omitempty" doc:"Every combination (product), or the values side by side (zip)."`
	UseParameters     []string   `json:"use_parameters,omitempty" doc:"Names of the workflow's parameters to use."`
	ParametersFile    string     `json:"parameters_file,omitempty" doc:"A CSV, JSON or JSONL table: one instance for each row."`
	UseParametersFile bool       `json:"use_parameters_file,omitempty" doc:"Use the workflow's table."`
	source
}

// Job is an entry of a workflow's jobs.
type Job struct {
	Name    string  `json:"name"`
	Command Command `json:"command,omitzero" doc:"A line for bash, or a list: a program and its arguments."`
	// Workflow is the file of a child workflow, run in place of a command.
	Workflow string `json:"workflow,omitempty" doc:"A workflow file to run in place of a command."`
	workflow.JobOptions
	Sweep

	// These are text, since parameters may fill them. In a graph they have become requirements, handlers and files.
	CPUs    string `json:"cpus,omitempty" doc:"How many CPUs the job needs."`
	Memory  string `json:"memory,omitempty" doc:"Such as 512m or 4GB. The job is held to it."`
	GPUs    string `json:"gpus,omitempty" doc:"How many GPUs the job needs."`
	Runtime string `json:"runtime,omitempty" doc:"An estimate for placement, such as 30m."`
	Retries string `json:"retries,omitempty" doc:"How often to try again after a failure."`
	Inputs  Paths  `json:"inputs,omitzero" doc:"Paths that the job reads. It waits for the jobs that write them."`
	Outputs Paths  `json:"outputs,omitzero" doc:"Paths that the job writes. Their folders are made."`

	ResourceRequirements string   `json:"resource_requirements,omitempty"`
	FailureHandler       string   `json:"failure_handler,omitempty"`
	Scheduler            string   `json:"scheduler,omitempty"`
	Executor             string   `json:"executor,omitempty"`
	Runner               string   `json:"runner,omitempty"`
	Image                string   `json:"image,omitempty" doc:"A container image to run in."`
	Tags                 []string `json:"tags,omitempty" doc:"Only a worker with all of these runs the job."`
	Labels               []string `json:"labels,omitempty" doc:"The same as tags."`
	Priority             int      `json:"priority,omitempty" doc:"Higher runs first."`
	CancelOnFailure      *bool    `json:"cancel_on_blocking_job_failure,omitempty" doc:"Do not run if a blocker fails. True by default."`

	DependsOn             []string `json:"depends_on,omitempty" doc:"Jobs to wait for."`
	DependsOnRegexes      []string `json:"depends_on_regexes,omitempty" doc:"Wait for every job whose name holds a match."`
	InputFiles            []string `json:"input_files,omitempty"`
	InputFileRegexes      []string `json:"input_file_regexes,omitempty"`
	OutputFiles           []string `json:"output_files,omitempty"`
	OutputFileRegexes     []string `json:"output_file_regexes,omitempty"`
	InputUserData         []string `json:"input_user_data,omitempty"`
	InputUserDataRegexes  []string `json:"input_user_data_regexes,omitempty"`
	OutputUserData        []string `json:"output_user_data,omitempty"`
	OutputUserDataRegexes []string `json:"output_user_data_regexes,omitempty"`
}

// File is a path that jobs read or write under a name.
type File struct {
	Name       string   `json:"name"`
	Path       string   `json:"path"`
	Mtime      *float64 `json:"st_mtime,omitempty"`
	Identifier string   `json:"identifier,omitempty" doc:"The id of an input in the RO-Crate, such as a DOI."`
	Sweep
	// isAwaited marks a file that no job declares as its output, but that is in, or holds, one that a job does.
	isAwaited bool
}

// UserData is a JSON value that jobs read or write under a name.
type UserData struct {
	Name        string          `json:"name"`
	Data        json.RawMessage `json:"data,omitempty"`
	IsEphemeral bool            `json:"is_ephemeral,omitempty" doc:"Cleared when the workflow is initialized again."`
	Sweep
}

// Requirements is a named amount of resources.
type Requirements struct {
	Name    string            `json:"name"`
	CPUs    int               `json:"num_cpus"`
	Memory  workflow.Memory   `json:"memory" doc:"Such as 512m or 4GB."`
	GPUs    int               `json:"num_gpus,omitempty"`
	Nodes   int               `json:"num_nodes,omitempty"`
	Runtime workflow.Duration `json:"runtime,omitempty" doc:"An estimate for placement, such as 30m or PT30M. One hour by default."`
	source
	isMadeUp bool
}

// FailureHandler is a named list of rules for retrying.
type FailureHandler struct {
	Name  string          `json:"name"`
	Rules []workflow.Rule `json:"rules"`
	source
	isMadeUp bool
}

// SlurmScheduler is a named shape of Slurm allocation.
type SlurmScheduler struct {
	Name                 string `json:"name,omitempty"`
	Account              string `json:"account"`
	Nodes                int    `json:"nodes,omitempty"`
	Walltime             string `json:"walltime,omitempty"`
	Partition            string `json:"partition,omitempty"`
	QOS                  string `json:"qos,omitempty"`
	Gres                 string `json:"gres,omitempty"`
	Mem                  string `json:"mem,omitempty"`
	Tmp                  string `json:"tmp,omitempty"`
	Extra                string `json:"extra,omitempty"`
	NtasksPerNode        int    `json:"ntasks_per_node,omitempty"`
	SerializeAllocations bool   `json:"serialize_allocations,omitempty"`
	source
}

// Action is something to do when a trigger fires.
type Action struct {
	TriggerType           string   `json:"trigger_type"`
	ActionType            string   `json:"action_type"`
	Jobs                  []string `json:"jobs,omitempty"`
	JobNameRegexes        []string `json:"job_name_regexes,omitempty"`
	Commands              []string `json:"commands,omitempty"`
	Scheduler             string   `json:"scheduler,omitempty"`
	SchedulerType         string   `json:"scheduler_type,omitempty"`
	NumAllocations        int      `json:"num_allocations,omitempty"`
	StartOneWorkerPerNode bool     `json:"start_one_worker_per_node,omitempty"`
	MaxParallelJobs       int      `json:"max_parallel_jobs,omitempty"`
	Persistent            bool     `json:"persistent,omitempty"`
	source
}
