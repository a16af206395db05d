package wire

// Sighting is how a job that has succeeded found an output of a sub-workflow job above it.
type Sighting struct {
	Stamp     string  `json:"stamp,omitempty" doc:"Equal for equal content, and empty if it is not there."`
	Changed   int64   `json:"changed,omitempty" doc:"Its st_ctime, in epoch microseconds."`
	Mtime     float64 `json:"mtime,omitempty" doc:"Its st_mtime, unless it is a folder."`
	IsPartial bool    `json:"is_partial,omitempty" doc:"It is a folder that is too large to see whole."`
	ByFailed  int     `json:"by_failed,omitempty" doc:"1 if its last change came while a failed attempt of the job ran, and 2 if the job's command also names it."`
	BySound   int     `json:"by_sound,omitempty" doc:"The same for the attempt that succeeded."`
}
