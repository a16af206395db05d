// Package engine is the state machine alone: the only code that changes a job's status.
//
// Start at change.go: every change is a function over one transaction. Statuses move through Change.Move, which also
// tells dependents (graph.go), and attempts end through Change.End, whoever reports them (attempt.go).
// Work that grows with a workflow is a Stage (stage.go), which may outlast its transaction (backlog.go), and large reads are looks (look.go).
// The parts above the engine hear of a change through the Observer, and in no other way.
package engine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Executors is what the engine needs to know of those that start workers.
type Executors interface {
	// Admit refuses needs that the workflow's executors can never meet. It may call them.
	Admit(ctx context.Context, launch workflow.Launch, needs workflow.Needs) error
	// Route names the executor that serves a job. It must not wait.
	Route(launch workflow.Launch, placement workflow.Placement) string
	// Ceiling is the most memory and runtime on offer for the needs; 0 is no limit. It must not wait.
	Ceiling(launch workflow.Launch, needs workflow.Needs) (workflow.Memory, workflow.Duration)
}

// ErrExecutorAway marks a refusal by Admit that is not about the job: its executor cannot be started for now.
var ErrExecutorAway = errors.New("the executor is away")

// Options are what an Engine is made from.
type Options struct {
	DB        *store.DB
	Hub       *events.Hub
	Executors Executors
	Observer  Observer
	// Config gives the settings now in force.
	Config func() *config.Config
	Clock  func() time.Time
	Log    *slog.Logger
	// RecallWait is how long a cancel waits for workers to hand back their leases. An edit waits five times as long.
	RecallWait time.Duration
	// Chunk is about how many rows the stages of one transaction may touch. 0 is the default.
	Chunk int
	// Stages are those of the parts above the engine.
	Stages Stages
}

// Engine applies changes to workflows.
type Engine struct {
	Options
	recalls recalls
	// rearm tells Run that something has a new deadline.
	rearm chan struct{}
	// backlogged tells CarryOn that it may have work.
	backlogged chan struct{}
	// chunks holds a value while a chunk of a backlog is with the writer.
	chunks chan struct{}
	locks  locks
}

// defaultChunk takes some tens of milliseconds.
const defaultChunk = 4000

// New makes an engine. Its Run must be called for timed changes to happen, and CarryOn for large ones that nobody waits for.
func New(options Options) *Engine {
	options.Chunk, options.Stages = cmp.Or(options.Chunk, defaultChunk), ownStages().With(options.Stages)
	return &Engine{Options: options, rearm: make(chan struct{}, 1), backlogged: make(chan struct{}, 1), chunks: make(chan struct{}, 1)}
}

// RefusedError says that a request is wrong, or wrong for the state of what it names.
type RefusedError struct{ Reason error }

func (e *RefusedError) Error() string { return e.Reason.Error() }

func (e *RefusedError) Unwrap() error { return e.Reason }

// Refuse makes a *RefusedError.
func Refuse(format string, args ...any) error {
	return &RefusedError{fmt.Errorf(format, args...)}
}
