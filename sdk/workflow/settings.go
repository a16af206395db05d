package workflow

import "encoding/json"

// Settings are the workflow-wide fields that files and the API share.
type Settings struct {
	Env              map[string]string `json:"env,omitempty" doc:"Variables set for every job."`
	UsePendingFailed bool              `json:"use_pending_failed,omitempty" doc:"Hold failures that no rule explains for triage."`
	EnableROCrate    bool              `json:"enable_ro_crate,omitempty" doc:"Record provenance."`
	Executor         string            `json:"executor,omitempty" doc:"The executor that starts workers."`
	Timeout          Duration          `json:"timeout,omitempty" doc:"Cancel the workflow this long after it started."`
	Recovery         *Recovery         `json:"recovery,omitempty"`
	DynamicJobs      *DynamicJobs      `json:"dynamic_jobs,omitempty"`
	Hooks

	ExpirationBufferSeconds  *int `json:"compute_node_expiration_buffer_seconds,omitempty"`
	WaitForNewJobsSeconds    *int `json:"compute_node_wait_for_new_jobs_seconds,omitempty" doc:"An idle worker exits after this long; 0 is never."`
	WaitForDaemonMinutes     *int `json:"compute_node_wait_for_healthy_database_minutes,omitempty" doc:"An idle worker that cannot reach the daemon exits after this long."`
	MinTimeForNewJobsSeconds *int `json:"compute_node_min_time_for_new_jobs_seconds,omitempty"`
	IgnoreWorkflowCompletion bool `json:"compute_node_ignore_workflow_completion,omitempty" doc:"Workers stay when the workflow has ended."`
}

// Documents are the workflow's fields that Torc's clients write either as JSON
// objects or as JSON text. They are kept in the form that was written.
type Documents struct {
	Metadata        json.RawMessage `json:"metadata,omitempty"`
	SlurmDefaults   json.RawMessage `json:"slurm_defaults,omitempty"`
	ResourceMonitor json.RawMessage `json:"resource_monitor_config,omitempty"`
	ExecutionConfig json.RawMessage `json:"execution_config,omitempty"`
}

// DecodeDocument reads one of a workflow's Documents in either form. An unset one is the zero T.
func DecodeDocument[T any](document json.RawMessage) (T, error) {
	var value T
	var text string
	if json.Unmarshal(document, &text) == nil {
		document = json.RawMessage(text)
	}
	if len(document) == 0 {
		return value, nil
	}
	err := json.Unmarshal(document, &value)
	return value, err
}

// Hooks are commands that run on the daemon's host when a workflow ends.
type Hooks struct {
	OnSuccess string `json:"on_success,omitempty" doc:"Command to run when every job completed."`
	OnError   string `json:"on_error,omitempty" doc:"Command to run when the workflow ended with failures."`
	OnCancel  string `json:"on_cancel,omitempty" doc:"Command to run when the workflow was canceled."`
}

// DynamicJobs limits the jobs that running jobs may add.
type DynamicJobs struct {
	MaxIterations int `json:"max_iterations,omitempty"`
}

// ResourceMonitor says how a worker samples what jobs use.
type ResourceMonitor struct {
	Enabled               *bool         `json:"enabled,omitempty"`
	Granularity           string        `json:"granularity,omitempty"`
	SampleIntervalSeconds int           `json:"sample_interval_seconds,omitempty"`
	FlushIntervalSeconds  int           `json:"flush_interval_seconds,omitempty"`
	GeneratePlots         bool          `json:"generate_plots,omitempty"`
	LiveMonitoring        bool          `json:"live_monitoring,omitempty"`
	Jobs                  *MonitorScope `json:"jobs,omitempty"`
	ComputeNode           *MonitorScope `json:"compute_node,omitempty"`
}

// MonitorScope turns sampling on for jobs or for whole nodes.
type MonitorScope struct {
	Enabled     *bool  `json:"enabled,omitempty"`
	Granularity string `json:"granularity,omitempty"`
	CPU         *bool  `json:"cpu,omitempty"`
	Memory      *bool  `json:"memory,omitempty"`
}

// Or gives what p points to, or fallback if it is unset.
func Or[T any](p *T, fallback T) T {
	if p == nil {
		return fallback
	}
	return *p
}
