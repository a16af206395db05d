package wire

import (
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Variables that tell a worker started by an executor who it is and where its daemon is.
const (
	// EnvAllocation holds the allocation's tag, which is no secret. Jobs inherit it.
	EnvAllocation = "BELAY_ALLOCATION"
	// EnvWorkerToken holds the allocation's secret. Jobs never see it.
	EnvWorkerToken = "BELAY_WORKER_TOKEN"
	// EnvWorkerURLs holds the daemon's addresses, separated by spaces.
	EnvWorkerURLs = "BELAY_WORKER_URLS"
	// EnvWorkerCert holds the SHA-256 of the daemon's certificate, in hex.
	EnvWorkerCert = "BELAY_WORKER_CERT"
	// These three give the worker's capacity on one node. Unset ones are the machine's.
	EnvWorkerCPUs   = "BELAY_WORKER_CPUS"
	EnvWorkerMemory = "BELAY_WORKER_MEMORY"
	EnvWorkerGPUs   = "BELAY_WORKER_GPUS"
	// EnvWorkerNodes holds how many nodes the worker's jobs may use.
	EnvWorkerNodes = "BELAY_WORKER_NODES"
	// EnvWorkerWalltime holds how long the allocation lasts from its start, as a workflow.Duration such as PT1H.
	EnvWorkerWalltime = "BELAY_WORKER_WALLTIME"
	// EnvWorkerExports names, parted by spaces, those of the worker's variables that its jobs get too.
	EnvWorkerExports = "BELAY_WORKER_EXPORTS"
	// EnvWorkerBefore, with one of those names after it, holds what that variable was before the batch script changed it.
	EnvWorkerBefore = "BELAY_WORKER_BEFORE_"
	// EnvWorkerJournals holds the folder in which a worker on the daemon's host keeps its journal.
	EnvWorkerJournals = "BELAY_WORKER_JOURNALS"
	// EnvWorkerShortJob is no longer set: SyncReply.ShortJob has taken its place.
	EnvWorkerShortJob = "BELAY_WORKER_SHORT_JOB"
)

// WorkerServerName is the TLS server name by which a worker asks for the certificate that it pins.
const WorkerServerName = "workers.belay.invalid"

// Protocol is the version of syncs that this release speaks. One that names none is of version 1.
const Protocol = 3

// FirstLease is the key of a worker's first lease. It is above that of any attempt that the daemon starts.
const FirstLease = 1_000_000_000_000_000

// SyncRequest is a worker's one call: its report, its request for work and its heartbeat.
// It states all that the worker holds, so repeating or losing one is harmless.
type SyncRequest struct {
	WorkerKey string `json:"worker_key" minLength:"16" maxLength:"64" doc:"Random, and new each time a worker starts."`
	Seq       int64  `json:"seq" minimum:"1" doc:"Rises with each call. Only the reply to the latest one counts."`
	Hello     *Hello `json:"hello,omitempty" doc:"Sent until a reply has come."`
	Protocol  int    `json:"protocol,omitempty" doc:"The version that the worker speaks; unset is 1."`
	Daemon    string `json:"daemon,omitempty" doc:"As in the last reply. No other daemon disowns the worker."`

	Running []int64  `json:"running,omitempty" doc:"Keys of the attempts whose processes run."`
	Ended   []Report `json:"ended,omitempty" doc:"Sent until a reply has come."`
	Queued  []int64  `json:"queued,omitempty" doc:"Keys of the leases and queued attempts that it has yet to start. One that it lists nowhere is handed back."`

	RunningChores  []int64       `json:"running_chores,omitempty"`
	EndedChores    []ChoreReport `json:"ended_chores,omitempty"`
	StoppingChores []int64       `json:"stopping_chores,omitempty" doc:"Running scripts that the worker is already killing."`

	Stalled []Stall `json:"stalled,omitempty" doc:"Workflows whose jobs the worker cannot start for now."`

	Free      workflow.Resources `json:"free"`
	MaxJobs   int                `json:"max_jobs" minimum:"0" doc:"How many more jobs the worker will take."`
	MaxQueued int                `json:"max_queued,omitempty" minimum:"0" doc:"No longer heeded: leases have taken the place of queues."`
	TimeLeft  workflow.Duration  `json:"time_left,omitempty" doc:"How long a job started now could run; unset is for ever."`
	Known     []int64            `json:"known,omitempty" doc:"Revisions of the contexts that the worker holds."`
	Wait      bool               `json:"wait,omitempty" doc:"Hold the call until there is something to say, or the next heartbeat is due."`
	Stopping  []int64            `json:"stopping,omitempty" doc:"Keys of running attempts that the worker is already killing."`
	Leaving   bool               `json:"leaving,omitempty" doc:"The worker's last call: all its processes have ended. If the reply has scripts, it runs those and then calls again."`

	Held  *Held   `json:"held,omitempty" doc:"Sent by a worker on the daemon's host."`
	Unmet []Unmet `json:"unmet,omitempty" doc:"Sent until a reply has come."`

	Wants     *LeaseRequest   `json:"wants,omitempty" doc:"From version 3."`
	StartedAt map[int64]int64 `json:"started_at,omitempty" doc:"Epoch milliseconds, by the keys of the running attempts that it has started from leases."`

	Fingerprints map[int64]string `json:"fingerprints,omitempty" doc:"What running attempts saw of their inputs, by their keys. Sent until a reply has come."`
	KnownSets    []int64          `json:"known_sets,omitempty" doc:"Ids of the input sets that the worker holds."`
}

// LeaseRequest asks for jobs that the worker may start without asking again.
type LeaseRequest struct {
	Count    int               `json:"count" minimum:"0"`
	After    int64             `json:"after,omitempty" doc:"The highest key of a lease that the worker has had."`
	ShortJob workflow.Duration `json:"short_job" doc:"It wants no job that takes longer than this."`
	Span     workflow.Duration `json:"span" doc:"About how long all its leases will last."`
	Journals []int64           `json:"journals" doc:"The workflows in whose output folders it keeps a journal; 0 is the daemon's own folder. It gets no job that is not covered by one which the daemon can read."`
}

// Lease lets a worker start a job without asking. The attempt opens when the daemon hears of the start, and keeps the key.
type Lease struct {
	Assignment
	After   int64 `json:"after,omitempty" doc:"If set, the key of the job that must have succeeded first, with that in the journal on disk."`
	InPlace bool  `json:"in_place,omitempty" doc:"It may only take the place of a job of its workflow that had as many CPUs, and whose success the daemon has not been told of."`
}

// Stall says why a worker cannot start the jobs of a workflow.
type Stall struct {
	WorkflowID int64  `json:"workflow_id"`
	Reason     string `json:"reason"`
	Trying     bool   `json:"trying,omitempty" doc:"The worker will try again with the next job. Unless this is set, it is given none."`
}

// Hello introduces a worker.
type Hello struct {
	Hostname   string             `json:"hostname"`
	PID        int                `json:"pid"`
	Capacity   workflow.Resources `json:"capacity" doc:"Of one node."`
	Nodes      int                `json:"num_nodes" minimum:"1"`
	Tags       []string           `json:"tags,omitempty"`
	WorkflowID int64              `json:"workflow_id,omitempty" doc:"Take jobs of this workflow only."`
}

// Report says how an attempt ended.
type Report struct {
	Key          int64          `json:"key"`
	Cause        workflow.Cause `json:"cause" enum:"ok,exit,missing_output,oom,timeout,walltime,preempted,node_fail,worker_lost,canceled"`
	ExitCode     int            `json:"exit_code,omitempty"`
	Detail       string         `json:"detail,omitempty"`
	NotStarted   bool           `json:"not_started,omitempty" doc:"No process was started, for a reason that may pass. The job goes back, and the attempt is forgotten."`
	Warns        bool           `json:"warns,omitempty" doc:"The detail of this success should be shown to the user."`
	IsRoutine    bool           `json:"is_routine,omitempty" doc:"That warning is about no output, and several like it have been shown."`
	FolderIsLost bool           `json:"folder_is_lost,omitempty" doc:"It failed, and its workflow's folder has been moved or removed."`
	// Suspect marks an end that the scheduler may have caused, and may yet explain.
	Suspect bool    `json:"suspect,omitempty"`
	Seconds float64 `json:"seconds"`
	// EndedAt is given for a report that the worker may hold back.
	EndedAt    int64  `json:"ended_at,omitempty" doc:"Epoch milliseconds; unset is now."`
	StderrTail string `json:"stderr_tail,omitempty"`
	// OutputTimes are what a later reinitialize compares the outputs with.
	OutputTimes map[string]float64  `json:"output_times,omitempty" doc:"The st_mtime of each output file, by its path."`
	Remains     map[string]string   `json:"remains,omitempty" doc:"After a failure, for each output by its path: a stamp of what failed attempts have left there, or an empty one."`
	Sightings   map[string]Sighting `json:"sightings,omitempty" doc:"After a success, for each watched output by its path."`
	Fingerprint string              `json:"fingerprint,omitempty" maxLength:"100" doc:"After a success, what the job saw of its inputs when it started."`
	FolderSizes map[string]int      `json:"folder_sizes,omitempty" doc:"After a success, how many files are in each output that is a folder."`
	OldFiles    map[string]int      `json:"old_files,omitempty" doc:"After the success of a rerun, how many of those it has not written."`
	Usage
}

// SyncReply is what a worker should do next.
type SyncReply struct {
	WorkerID   int64             `json:"worker_id"`
	Heartbeat  workflow.Duration `json:"heartbeat" doc:"The longest that the daemon holds a call."`
	Contexts   []Context         `json:"contexts,omitempty"`
	InputSets  []InputSet        `json:"input_sets,omitempty" doc:"Those that the jobs read, and that the worker lacks."`
	Start      []Assignment      `json:"start,omitempty"`
	Queue      []Queued          `json:"queue,omitempty" doc:"No longer sent."`
	Leases     []Lease           `json:"leases,omitempty" doc:"To be started in this order, as room comes free."`
	ShortJob   workflow.Duration `json:"short_job,omitempty" doc:"The setting worker.short_job_secs. If it is unset, no leases are given."`
	Chores     []Chore           `json:"chores,omitempty"`
	Kill       []int64           `json:"kill,omitempty" doc:"Keys of attempts that are no longer the worker's."`
	KillChores []int64           `json:"kill_chores,omitempty" doc:"Running scripts that have been taken back."`
	Recall     bool              `json:"recall,omitempty" doc:"Give up all leases and the queue, and call again at once."`
	Exit       bool              `json:"exit,omitempty" doc:"No more work will come."`

	Protocol       int     `json:"protocol,omitempty" doc:"The version that the daemon speaks; unset is 1."`
	Daemon         string  `json:"daemon,omitempty" doc:"Tells this daemon, through its restarts, from another at the same address."`
	Unstored       []int64 `json:"unstored,omitempty" doc:"Keys of the reports that could not be stored, and must be sent again. From version 2."`
	UnstoredChores []int64 `json:"unstored_chores,omitempty" doc:"The same for scripts."`
}

// Context is what all jobs of a workflow share.
type Context struct {
	WorkflowID  int64                    `json:"workflow_id"`
	Revision    int64                    `json:"revision"`
	Dir         string                   `json:"dir"`
	OutputDir   string                   `json:"output_dir"`
	Environment []string                 `json:"environment,omitempty" doc:"The submitter's; not sent to containers."`
	Settings    workflow.Settings        `json:"settings"`
	Execution   workflow.ExecutionConfig `json:"execution"`
	Monitor     workflow.ResourceMonitor `json:"monitor"`
	Submitter   *workflow.Submitter      `json:"submitter,omitempty"`
	IsLocal     bool                     `json:"is_local,omitempty" doc:"The worker is a local executor's, whose own context means nothing to jobs."`
	HoldsNoCPUs bool                     `json:"holds_no_cpus,omitempty" doc:"Its jobs leave the worker's CPUs free, since the daemon limits their number."`
}

// Assignment is an attempt to start.
type Assignment struct {
	Key int64 `json:"key"`
	workflow.AttemptRef
	Name           string         `json:"name"`
	Command        string         `json:"command"`
	Argv           []string       `json:"argv,omitempty" doc:"If set, run with no shell."`
	Needs          workflow.Needs `json:"needs,omitzero" doc:"Left out of a lease that has the class of the one before it."`
	ClassID        int64          `json:"class_id,omitempty" doc:"Equal for the jobs of a workflow that have equal needs."`
	Inputs         []string       `json:"inputs,omitempty" doc:"Paths that it reads."`
	InputSets      []int64        `json:"input_sets,omitempty" doc:"Ids of the sets of paths that it reads too."`
	Outputs        []string       `json:"outputs,omitempty" doc:"Paths that must exist afterwards."`
	Remains        *Remains       `json:"remains,omitempty"`
	ParentOutputs  []string       `json:"parent_outputs,omitempty" doc:"Outputs of a sub-workflow job above, which this job may write. Only their remains count."`
	WatchedOutputs []string       `json:"watched_outputs,omitempty" doc:"All outputs of the sub-workflow jobs above. The report says how they were found."`
	ReusedOutputs  []string       `json:"reused_outputs,omitempty" doc:"Those of them in which remains may be kept."`
	IsRepeat       bool           `json:"is_repeat,omitempty" doc:"A sub-workflow job above has run before."`
	GPUIDs         []string       `json:"gpu_ids,omitempty" doc:"Which of its submitter's GPUs it gets. If unset, the worker picks from its own."`
	workflow.JobOptions
}

// InputSet is files that many jobs read.
type InputSet struct {
	ID         int64    `json:"id"`
	WorkflowID int64    `json:"workflow_id"`
	Paths      []string `json:"paths" nullable:"false"`
}

// Remains is what a job's failed attempts may have left in its outputs. It is no result unless an attempt writes it anew.
type Remains struct {
	Stamps  map[string]string  `json:"stamps,omitempty" doc:"As the last attempt that was reported gave them."`
	Unseen  workflow.Duration  `json:"unseen,omitempty" doc:"If set, an attempt began this long ago whose worker did not say what it left."`
	Sound   map[string]float64 `json:"sound,omitempty" doc:"The st_mtime of outputs that another job has completed, by their paths."`
	Shared  []string           `json:"shared,omitempty" doc:"The outputs that other jobs declare too, and may have written since this one first began."`
	ToldAt  int64              `json:"told_at,omitempty" doc:"When unseen was measured, in epoch milliseconds of the daemon's clock."`
	IsStale bool               `json:"is_stale,omitempty" doc:"That attempt succeeded, but after a failure upstream."`
}

// Queued is what a daemon of protocol 1 gives in the place of a Lease: an attempt that may follow one of its class.
type Queued struct {
	Assignment
	After     int64 `json:"after,omitempty" doc:"If set, the key of the one attempt that it may follow, which must have succeeded and has no other dependent."`
	Unawaited bool  `json:"unawaited,omitempty" doc:"Its success is not about to make a job ready, so the report need not be sent at once."`
}

// Chore is work for a worker that is not a job, such as a recovery script. It takes no resources.
type Chore struct {
	ID         int64             `json:"id"`
	WorkflowID int64             `json:"workflow_id"`
	Commands   []string          `json:"commands" doc:"Run in order until one fails."`
	Dir        string            `json:"dir"`
	Env        map[string]string `json:"env,omitempty"`
	LogPath    string            `json:"log_path"`
	Timeout    workflow.Duration `json:"timeout,omitempty"`
}

// ChoreReport says how a chore ended.
type ChoreReport struct {
	ID      int64  `json:"id"`
	Failure string `json:"failure,omitempty" doc:"Empty if every command succeeded."`
}
