package workflow

// Submitter is what the command that started a workflow would hand down to a child, beside its folder and variables.
type Submitter struct {
	Host   string           `json:"host"`
	UID    int              `json:"uid" minimum:"0"`
	GID    int              `json:"gid" minimum:"0"`
	Umask  int              `json:"umask" minimum:"0" maximum:"511"`
	Nice   int              `json:"nice" minimum:"-20" maximum:"19"`
	Limits map[string]int64 `json:"limits,omitempty" doc:"Soft limits by the names that prlimit gives them, such as stack; -1 is unlimited."`
	CPUs   []int            `json:"cpus,omitempty" doc:"Its CPU affinity."`
	GPUs   []string         `json:"gpus,omitempty" doc:"The ids of the GPUs that it sees."`
	// ChoseGPUs tells an empty choice from a machine on which none was found.
	ChoseGPUs bool   `json:"chose_gpus,omitempty" doc:"A variable such as CUDA_VISIBLE_DEVICES lists its GPUs."`
	Folder    Folder `json:"folder,omitzero"`
}

// Folder tells the one that a workflow was started in from another that takes its name.
type Folder struct {
	RealPath string `json:"real_path,omitempty" doc:"With no symbolic link in it."`
	// The rest is unset where a file system does not keep its inode numbers.
	FileSystem uint32 `json:"file_system,omitempty" doc:"The type, as statfs gives it."`
	Inode      string `json:"inode,omitempty"`
	BornAt     int64  `json:"born_at,omitempty" doc:"Epoch microseconds, if the file system tells."`
	WasLost    bool   `json:"was_lost,omitempty" doc:"A job has failed because it was moved or removed."`
}

// InAnyFolder is the submitter with no hold on its folder's inode, for a workflow that starts later: the folder may
// then have been made anew on purpose. One that was lost in mid-run was not. s may be nil.
func (s *Submitter) InAnyFolder() *Submitter {
	if s == nil || s.Folder.WasLost {
		return s
	}
	later := *s
	later.Folder = Folder{RealPath: s.Folder.RealPath}
	return &later
}

// Defaults take the place of the daemon's settings for one workflow. The workflow's own beat them.
type Defaults struct {
	Executor        string    `json:"executor,omitempty"`
	Profile         *string   `json:"profile,omitempty"`
	Recovery        *Recovery `json:"recovery,omitempty"`
	OnSuccess       *string   `json:"on_success,omitempty"`
	OnError         *string   `json:"on_error,omitempty"`
	OnCancel        *string   `json:"on_cancel,omitempty"`
	HookTimeoutSecs *float64  `json:"hook_timeout_secs,omitempty"`
}
