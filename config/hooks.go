package config

import "github.com/belay-hpc/belay/sdk/workflow"

// Hooks are the site's hooks, for workflows that have none of their own for an outcome.
type Hooks struct {
	workflow.Hooks
	TimeoutSecs Seconds `json:"timeout_secs" doc:"The time limit of every hook; 0 is none."`
}

func defaultHooks() Hooks { return Hooks{TimeoutSecs: 300} }
