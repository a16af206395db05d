package workflow

// ExecutionConfig says how a worker starts and stops a workflow's jobs.
type ExecutionConfig struct {
	Mode                   string           `json:"mode,omitempty" doc:"direct, slurm or auto."`
	SigkillHeadroomSeconds *int             `json:"sigkill_headroom_seconds,omitempty"`
	TimeoutExitCode        *int             `json:"timeout_exit_code,omitempty"`
	StaggeredStart         *bool            `json:"staggered_start,omitempty"`
	Stdio                  *Stdio           `json:"stdio,omitempty"`
	JobStdioOverrides      map[string]Stdio `json:"job_stdio_overrides,omitempty"`

	LimitResources     *bool  `json:"limit_resources,omitempty"`
	TerminationSignal  string `json:"termination_signal,omitempty"`
	SigtermLeadSeconds *int   `json:"sigterm_lead_seconds,omitempty"`
	OOMExitCode        *int   `json:"oom_exit_code,omitempty"`

	SrunTerminationSignal string `json:"srun_termination_signal,omitempty"`
	SrunMPI               string `json:"srun_mpi,omitempty"`
	EnableCPUBind         bool   `json:"enable_cpu_bind,omitempty"`
}

// Stdio says where a job's output goes.
type Stdio struct {
	Mode            string `json:"mode,omitempty" doc:"separate, combined, no_stdout, no_stderr or none."`
	DeleteOnSuccess bool   `json:"delete_on_success,omitempty"`
}

// JobOptions are the fields of a job that say how it runs, beside its command.
type JobOptions struct {
	InvocationScript    string            `json:"invocation_script,omitempty" doc:"Put in front of the command."`
	Env                 map[string]string `json:"env,omitempty" doc:"Variables that beat the workflow's."`
	SupportsTermination bool              `json:"supports_termination,omitempty" doc:"The job saves its work when it is signalled."`
	ReusesOutputs       bool              `json:"reuses_outputs,omitempty" doc:"An output that a failed attempt wrote counts, though the attempt that succeeds leaves it as it is."`
	Strict              *bool             `json:"strict,omitempty" doc:"Run the command with set -euo pipefail."`
	MakeFolders         *bool             `json:"make_folders,omitempty" doc:"Make the folders of its outputs first. In a file, that is the default for a job with the key outputs."`
	Timeout             Duration          `json:"timeout,omitempty" doc:"A hard limit on each attempt."`
	Stdio               *Stdio            `json:"stdio,omitempty"`
	Recovery            *Recovery         `json:"recovery,omitempty"`
}

// Launch is what the command that started a workflow chose for it.
type Launch struct {
	Dir             string `json:"dir,omitempty" doc:"Absolute path of the folder that jobs run in."`
	RealDir         string `json:"real_dir,omitempty" doc:"dir with links resolved, by which the workflow is found."`
	OutputDir       string `json:"output_dir,omitempty" doc:"Folder for logs; relative to dir unless absolute."`
	Executor        string `json:"executor,omitempty" doc:"Beats the workflow's executor; none waits for workers started by hand."`
	MaxParallelJobs int    `json:"max_parallel_jobs,omitempty" minimum:"0"`
	// Oversubscribes is for jobs that mostly wait, and have asked for no CPUs.
	Oversubscribes bool   `json:"oversubscribes,omitempty" doc:"A local executor runs max_parallel_jobs at once even if it has fewer CPUs, unless its cpus is set."`
	Account        string `json:"account,omitempty" doc:"The scheduler account to charge."`
	Profile        string `json:"profile,omitempty" doc:"The site profile."`
	// Recovery beats the workflow's own.
	Recovery *Recovery `json:"recovery,omitempty"`
	// Submitter and Defaults are stored, and never shown.
	Submitter *Submitter `json:"submitter,omitempty"`
	Defaults  *Defaults  `json:"defaults,omitempty"`
}

// ExecutorNone is the executor of a workflow whose workers are started by hand.
const ExecutorNone = "none"
