package wire

import (
	"github.com/belay-hpc/belay/sdk/spec"
)

// NewSchedule asks for a workflow file to be run again and again.
type NewSchedule struct {
	Bundle   spec.Bundle `json:"bundle"`
	Source   string      `json:"source,omitempty" doc:"As in a submission."`
	Start    Start       `json:"start"`
	Cron     string      `json:"cron" doc:"Five fields, or a word such as @daily or @every 90m."`
	TimeZone string      `json:"time_zone,omitempty" doc:"A name such as Europe/Oslo; unset is the daemon's."`
}

// Schedule is a stored schedule. It never shows the submitter's environment.
type Schedule struct {
	ID                  int64  `json:"id"`
	Name                string `json:"name" doc:"The workflow's."`
	User                string `json:"user"`
	Cron                string `json:"cron"`
	TimeZone            string `json:"time_zone"`
	SubmissionDirectory string `json:"submission_directory"`
	NextRunTime         string `json:"next_run_time"`
	LastRunTime         string `json:"last_run_time,omitempty"`
	LastWorkflowID      int64  `json:"last_workflow_id,omitempty"`
	LastError           string `json:"last_error,omitempty" doc:"Why the latest run could not be started."`
	SkippedRuns         int    `json:"skipped_runs" doc:"How many runs were skipped because the one before was still going."`
	// Warnings are the file's, and are given when the schedule is added.
	Warnings []string `json:"warnings,omitempty"`
}
