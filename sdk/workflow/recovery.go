package workflow

import "cmp"

// Recovery tunes the recovery policy. Unset fields are inherited: a job's from
// the command line, that from the workflow, and the workflow's from the site.
type Recovery struct {
	Enabled           *bool    `json:"enabled,omitempty" doc:"Retry lost jobs, and raise memory and runtime when they ran out."`
	MemoryMultiplier  float64  `json:"memory_multiplier,omitempty" doc:"What memory is multiplied by after an oom."`
	RuntimeMultiplier float64  `json:"runtime_multiplier,omitempty" doc:"What runtime is multiplied by after a walltime."`
	MaxMemory         Memory   `json:"max_memory,omitempty" doc:"Never raise memory above this."`
	MaxRuntime        Duration `json:"max_runtime,omitempty" doc:"Never raise runtime above this."`
	MaxEscalations    *int     `json:"max_escalations,omitempty" doc:"How often one job's resources may be raised."`
	MaxLosses         *int     `json:"max_losses,omitempty" doc:"How often one job is retried after losing its worker, node or allocation."`
}

// Over fills the unset fields of r, which may be nil, from base.
func (r *Recovery) Over(base Recovery) Recovery {
	if r == nil {
		return base
	}
	return Recovery{
		Enabled:           cmp.Or(r.Enabled, base.Enabled),
		MemoryMultiplier:  cmp.Or(r.MemoryMultiplier, base.MemoryMultiplier),
		RuntimeMultiplier: cmp.Or(r.RuntimeMultiplier, base.RuntimeMultiplier),
		MaxMemory:         cmp.Or(r.MaxMemory, base.MaxMemory),
		MaxRuntime:        cmp.Or(r.MaxRuntime, base.MaxRuntime),
		MaxEscalations:    cmp.Or(r.MaxEscalations, base.MaxEscalations),
		MaxLosses:         cmp.Or(r.MaxLosses, base.MaxLosses),
	}
}

// DefaultMaxRetries is the number of tries that a rule grants unless it says otherwise.
const DefaultMaxRetries = 3

// Rule is one rule of a failure handler.
type Rule struct {
	ExitCodes         []int    `json:"exit_codes,omitempty"`
	MatchAllExitCodes bool     `json:"match_all_exit_codes,omitempty"`
	StderrRegex       string   `json:"stderr_regex,omitempty" doc:"The rule applies only if the end of stderr matches."`
	MaxRetries        *int     `json:"max_retries,omitempty" doc:"Tries in all, the first included."`
	RecoveryScript    string   `json:"recovery_script,omitempty" doc:"Runs on the worker before the retry."`
	Backoff           Duration `json:"backoff,omitempty" doc:"The wait before the first retry; it doubles with each one."`
}
