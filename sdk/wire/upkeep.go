package wire

// BackupRequest asks for a copy of the database.
type BackupRequest struct {
	Path    string `json:"path" doc:"An absolute path on the daemon's host."`
	Replace bool   `json:"replace,omitempty" doc:"Replace a file that is there."`
}

// Backup is a copy of the database.
type Backup struct {
	Path  string `json:"path"`
	Bytes int64  `json:"bytes"`
}

// PruneRequest asks for old history to be deleted.
type PruneRequest struct {
	DryRun           bool     `json:"dry_run,omitempty" doc:"Only report what would be deleted."`
	OlderThanSeconds *float64 `json:"older_than_seconds,omitempty" minimum:"0" maximum:"3153600000" doc:"Takes the place of all the ages in the retention settings."`
	KeepLogs         bool     `json:"keep_logs,omitempty" doc:"Delete no file."`
}

// Pruned is what was deleted, or in a dry run what would be.
type Pruned struct {
	DryRun      bool     `json:"dry_run"`
	WorkflowIDs []int64  `json:"workflow_ids" nullable:"false"`
	Events      int      `json:"events" doc:"Those of workflows that are kept."`
	Workers     int      `json:"workers"`
	Files       int      `json:"files"`
	Bytes       int64    `json:"bytes" doc:"The size of the files."`
	Warnings    []string `json:"warnings,omitempty"`
}

// Reloaded is the outcome of reading the configuration again.
type Reloaded struct {
	NeedsRestart []string `json:"needs_restart" nullable:"false" doc:"The sections whose changes wait for the daemon's next start."`
}
