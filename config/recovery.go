package config

import (
	"errors"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Recovery is the site's recovery policy and the timings of the sweeper, which is always on.
type Recovery struct {
	workflow.Recovery
	SweepIntervalSecs        Seconds `json:"sweep_interval_secs" doc:"How often the sweeper runs."`
	HeartbeatTimeoutSecs     Seconds `json:"heartbeat_timeout_secs" doc:"A worker that is silent for this long is inactive."`
	UnmatchedStepTimeoutSecs Seconds `json:"unmatched_step_timeout_secs" doc:"A ready job that nothing can run fails after this long."`
	CauseWaitSecs            Seconds `json:"cause_wait_secs" doc:"When a signal from outside belay ends a job, how long to wait for the scheduler to say why."`
	ScriptTimeoutSecs        Seconds `json:"script_timeout_secs" doc:"The time limit of a recovery script."`
	SetAsideSecs             Seconds `json:"set_aside_secs" doc:"How long a workflow keeps away from a node that fails its jobs; 0 is never."`
}

func defaultRecovery() Recovery {
	return Recovery{
		Recovery: workflow.Recovery{
			Enabled: new(false), MemoryMultiplier: 1.5, RuntimeMultiplier: 1.5, MaxEscalations: new(8), MaxLosses: new(20),
		},
		SweepIntervalSecs: 60, HeartbeatTimeoutSecs: 120, UnmatchedStepTimeoutSecs: 30, CauseWaitSecs: 90, ScriptTimeoutSecs: 600, SetAsideSecs: 600,
	}
}

// Heartbeat is how often a worker is heard from at the least.
func (r Recovery) Heartbeat() time.Duration {
	return min(30*time.Second, r.HeartbeatTimeoutSecs.Duration()/4)
}

func (r Recovery) validate() error {
	var errs []error
	if r.SweepIntervalSecs <= 0 || r.HeartbeatTimeoutSecs <= 0 {
		errs = append(errs, errors.New("recovery.sweep_interval_secs and recovery.heartbeat_timeout_secs must be above 0"))
	}
	if r.MemoryMultiplier <= 1 || r.RuntimeMultiplier <= 1 {
		errs = append(errs, errors.New("recovery.memory_multiplier and recovery.runtime_multiplier must be above 1"))
	}
	return errors.Join(errs...)
}
