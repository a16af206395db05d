// Package sdk is all that an executor plugin needs: implement Executor and call Serve.
//
// An executor starts, reports and cancels allocations, each of which runs a
// belay worker. It keeps no state, because it may be restarted at any moment,
// and it knows nothing of jobs or retries. Start at Executor in executor.go.
//
// This package and those below it are belay's public Go API. No other package is.
package sdk

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"reflect"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Executor is a scheduler as belay sees it. Calls may be concurrent, and each has a deadline.
type Executor interface {
	// Describe says what the executor can start.
	Describe(ctx context.Context) (Info, error)
	// Submit asks for one allocation and returns the scheduler's id for it.
	// Errors made by TryLater, Never and Unrunnable promise that nothing was started;
	// after any other, belay looks for the request's tag before it submits again.
	Submit(ctx context.Context, request Request) (handle string, err error)
	// Poll returns one status for each ref, in order. A ref without a handle
	// is looked up by its tag. An error makes them all Unknown.
	Poll(ctx context.Context, refs []Ref) ([]Status, error)
	// Cancel asks for an allocation to end, and succeeds if it already has.
	Cancel(ctx context.Context, ref Ref) error
}

// Factory makes an executor from its configuration. It should not call the scheduler.
type Factory func(Config) (Executor, error)

// Config is one entry of the daemon's executors.
type Config struct {
	// Name is the entry's key.
	Name string
	// Options is the entry as a JSON object, without the keys that belay itself reads.
	Options json.RawMessage
	// Dir is a private folder for scripts and logs.
	Dir string
}

// Decode reads the options into a struct, and refuses keys that it does not have.
// A number or a boolean may be in quotes, and may stand for text.
func (c Config) Decode(options any) error {
	if len(c.Options) == 0 {
		return nil
	}
	decoder := json.NewDecoder(bytes.NewReader(fitted(c.Options, reflect.TypeOf(options))))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(options); err != nil {
		return Never(fmt.Errorf("executors.%s: %w", c.Name, err))
	}
	return nil
}

// Reach is how an executor's workers get to the daemon.
type Reach int

// The ways to the daemon.
const (
	// ReachNetwork is HTTPS, from any host.
	ReachNetwork Reach = iota
	// ReachHost is the daemon's own Unix socket.
	ReachHost
	// ReachContainer is a Unix socket that admits only workers, in Request.SocketDir.
	ReachContainer
)

// Info is what an executor can start.
type Info struct {
	Version string
	Reach   Reach
	// Tags are those that its workers have.
	Tags []string
	// Partitions are its kinds of node. With none, any request is taken to fit.
	Partitions []Partition
	// Pooled allocations take a whole node and serve every workflow.
	Pooled bool
	// RunsImages is true if it starts the worker inside Request.Image.
	RunsImages bool
	// JobsPerAllocation, if set, is how many jobs a worker runs before it exits.
	JobsPerAllocation int
	// MaxAllocations, if set, is the most that may exist at once.
	MaxAllocations int
	// PollInterval is how often the scheduler may be asked.
	PollInterval time.Duration
}

// Partition is one kind of node.
type Partition struct {
	Name string
	// Resources are those of one node.
	workflow.Resources
	// MaxWalltime and MaxNodes are unlimited if unset.
	MaxWalltime        time.Duration
	MinNodes, MaxNodes int
	// Shared nodes can be allocated in part.
	Shared bool
	// Explicit partitions are used only when they are named.
	Explicit bool
	Default  bool
	QOS      string
}

// Request is one allocation to start.
type Request struct {
	// Tag is unique, starts with a letter and holds only letters, digits and
	// dashes. Name the allocation with it, so that Poll can find it.
	Tag string
	// WorkflowID is 0 for a pooled allocation.
	WorkflowID int64

	Partition, Account, QOS string
	// Resources are per node. Amounts that are 0 are left to the scheduler.
	Resources workflow.Resources
	Nodes     int
	Walltime  time.Duration
	// WorkerPerNode asks for Command to run on every node, not only the first.
	WorkerPerNode bool
	Image         string
	// Directives are further options for the scheduler, by their long names.
	Directives map[string]string
	// Extra is one raw line of options for the scheduler.
	Extra string
	// ExcludeHosts are nodes that have been set aside.
	ExcludeHosts []string

	// Command starts the worker. Its first word is the path of the belay binary.
	Command []string
	// Env must reach the worker. It holds a secret: keep it out of arguments
	// and of files that others can read.
	Env map[string]string
	// Dir is the folder that jobs run in, and OutputDir the one for logs.
	Dir, OutputDir string
	// SocketDir must be mounted at the same path, for ReachContainer.
	SocketDir string
	// AsSubmitter, if set, goes in front of a submit command on the daemon's host. That then runs with
	// the umask, limits, niceness and group of whoever submitted the workflow, which a scheduler may pass on.
	AsSubmitter []string
	// Group is the submitter's gid, if the worker should have it and the daemon has another.
	Group *int
}

// Ref names an allocation. Handle is empty if Submit's answer was lost.
type Ref struct{ Tag, Handle string }

// State is where an allocation stands.
type State int

// The states of an allocation.
const (
	// Unknown means that the scheduler could not be asked, or gave an answer that is not understood.
	Unknown State = iota
	Pending
	Running
	Suspended
	// Ended means that none of its processes is left.
	Ended
	// Gone means that the scheduler answered, and has no record of it.
	Gone
)

func (s State) String() string {
	if s < Unknown || s > Gone {
		s = Unknown
	}
	return [...]string{"unknown", "pending", "running", "suspended", "ended", "gone"}[s]
}

// Status is the scheduler's word on one allocation.
type Status struct {
	State  State
	Handle string
	// Cause is set if the scheduler ended it: CauseOOM, CauseWalltime,
	// CausePreempted, CauseNodeFail or CauseCanceled. CauseUnmatched says what
	// Unrunnable does, for an executor that finds out only after Submit.
	// With Pending it says what Never does: the allocation would wait for ever.
	Cause workflow.Cause
	// Reason is the scheduler's own text on why it waits or ended.
	Reason string
	// Ending, with Running, says that the scheduler has begun to end it, so a replacement may queue.
	Ending bool
}
