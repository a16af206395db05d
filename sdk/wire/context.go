package wire

import "encoding/json"

// Held is what the running jobs of a worker on the daemon's host hold.
type Held struct {
	GPUs []string      `json:"gpus,omitempty" doc:"Their ids."`
	CPUs map[int64]int `json:"cpus,omitempty" doc:"How many, by workflow."`
}

// Unmet is a part of their submitter's context that a worker cannot give to a workflow's jobs.
type Unmet struct {
	WorkflowID int64  `json:"workflow_id"`
	Message    string `json:"message"`
}

// FileContext is what a client needs to find a workflow's files as its jobs do.
type FileContext struct {
	Dir            string              `json:"dir" doc:"The folder that jobs run in, if it is known."`
	Variables      map[string][]string `json:"variables,omitempty" doc:"By a file's id, the NAME=value pairs that its path names."`
	HasEnvironment bool                `json:"has_environment" doc:"If not, jobs have their worker's."`
}

// Configuration is the settings that a daemon has in force.
type Configuration struct {
	Settings json.RawMessage `json:"settings" doc:"As belay config show prints them."`
}
