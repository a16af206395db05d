package config

import "errors"

// Provision is how allocations are sized and how many there may be.
type Provision struct {
	MaxAllocations      int     `json:"max_allocations" doc:"The most allocations that an executor has at once, unless it has a limit of its own."`
	MaxPending          int     `json:"max_pending" doc:"The most allocations that wait in one partition for one workflow."`
	MaxFailures         int     `json:"max_failures" doc:"An executor is paused after this many failures in a row to submit, or to get a worker going."`
	BackoffSecs         Seconds `json:"backoff_secs" doc:"The wait after a failed submit. It doubles with each further one, up to a minute."`
	WalltimeMultiplier  float64 `json:"walltime_multiplier" doc:"An allocation's time is its jobs' runtime times this."`
	MinWalltimeSecs     Seconds `json:"min_walltime_secs" doc:"The least time that is asked for, so that an allocation can run further jobs."`
	DefaultWalltimeSecs Seconds `json:"default_walltime_secs" doc:"The time that is asked for jobs that declare no runtime."`
}

func defaultProvision() Provision {
	return Provision{
		MaxAllocations: 50, MaxPending: 10, MaxFailures: 5, BackoffSecs: 1,
		WalltimeMultiplier: 1.5, MinWalltimeSecs: 1800, DefaultWalltimeSecs: 4 * 3600,
	}
}

func (p Provision) validate() error {
	var errs []error
	if min(p.MaxAllocations, p.MaxPending, p.MaxFailures) < 1 || p.BackoffSecs <= 0 || p.DefaultWalltimeSecs <= 0 {
		errs = append(errs, errors.New("provision.max_allocations, max_pending, max_failures, backoff_secs and default_walltime_secs must be above 0"))
	}
	if p.WalltimeMultiplier < 1 {
		errs = append(errs, errors.New("provision.walltime_multiplier must be 1 or more"))
	}
	return errors.Join(errs...)
}
