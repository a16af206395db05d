package workflow

import (
	"fmt"
	"path/filepath"
	"strconv"
)

// StdioFolder holds the jobs' logs, inside the output folder.
const StdioFolder = "job_stdio"

// SeriesFolder holds the time series, inside the output folder.
const SeriesFolder = "resource_utilization"

// AttemptRef names one try of one job.
type AttemptRef struct {
	WorkflowID int64 `json:"workflow_id"`
	JobID      int64 `json:"job_id"`
	RunID      int   `json:"run_id"`
	AttemptID  int   `json:"attempt_id"`
}

// Label is the part of log and step names that identifies the attempt.
func (a AttemptRef) Label() string {
	return fmt.Sprintf("wf%d_j%d_r%d_a%d", a.WorkflowID, a.JobID, a.RunID, a.AttemptID)
}

// LogKind is the extension of one of an attempt's logs.
type LogKind string

// The logs that an attempt can have.
const (
	LogStdout   LogKind = ".o"
	LogStderr   LogKind = ".e"
	LogCombined LogKind = ".log"
	LogRecovery LogKind = ".recovery.log"
)

// LogPath is where the attempt's log of the given kind is written.
func (a AttemptRef) LogPath(outputDir string, kind LogKind) string {
	return filepath.Join(outputDir, StdioFolder, "job_"+a.Label()+string(kind))
}

// Variables are the TORC_* variables that tell a process which attempt it belongs to.
func (a AttemptRef) Variables(jobName string) map[string]string {
	return map[string]string{
		"TORC_JOB_ID":     strconv.FormatInt(a.JobID, 10),
		"TORC_JOB_NAME":   jobName,
		"TORC_RUN_ID":     strconv.Itoa(a.RunID),
		"TORC_ATTEMPT_ID": strconv.Itoa(a.AttemptID),
	}
}
