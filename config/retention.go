package config

import (
	"fmt"
	"time"
)

// maxDays is far from the largest time.Duration.
const maxDays = 36500

// Days is a length of time, which may have a fraction.
type Days float64

// Duration converts to the standard library's type.
func (d Days) Duration() time.Duration { return Seconds(d * 24 * 60 * 60).Duration() }

// Retention says how long history is kept. By default it is kept for ever.
type Retention struct {
	WorkflowsDays Days `json:"workflows_days" doc:"Delete a workflow and its logs this many days after it ended; 0 is never. Archived workflows are kept."`
	EventsDays    Days `json:"events_days" doc:"Delete a workflow's events this many days after it ended; 0 is never."`
	WorkersDays   Days `json:"workers_days" doc:"Delete the record of a worker this many days after it ended; 0 is never."`
	KeepLogs      bool `json:"keep_logs" doc:"Leave the log files of the workflows that are deleted."`
}

// IsOn reports whether anything is ever deleted.
func (r Retention) IsOn() bool { return r.WorkflowsDays > 0 || r.EventsDays > 0 || r.WorkersDays > 0 }

func (r Retention) validate() error {
	for key, days := range map[string]Days{"workflows_days": r.WorkflowsDays, "events_days": r.EventsDays, "workers_days": r.WorkersDays} {
		if isInRange := days >= 0 && days <= maxDays; !isInRange {
			return fmt.Errorf("retention.%s is %v; give up to %d days, or 0 to keep for ever", key, days, maxDays)
		}
	}
	return nil
}
