package job

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Setup is what the worker has arranged for a workflow.
type Setup struct {
	// APIURL is where its jobs find the API.
	APIURL string
	// NotBefore is when the first of them may start.
	NotBefore time.Time
	// Err, if set, keeps every one from starting.
	Err error
}

// Context is what all of a workflow's jobs share on this worker.
type Context struct {
	wire.Context
	Setup
	// As gives its processes and logs what they inherit from the submitter.
	As  *inherit.Plan
	env []string
	// signal and lead are the notice that its jobs get.
	signal     syscall.Signal
	lead       time.Duration
	inBatchJob bool
	// folder is the one that its jobs must run in, and goneSince when that was first found to have been removed.
	folder    atomic.Pointer[workflow.Folder]
	goneSince atomic.Pointer[time.Time]
	quota     quota
	inputs    inputs
	// warnings counts the successes that left a server.
	warnings atomic.Int64
}

// NewContext does once what would be the same for each of a workflow's jobs.
func (r *Runner) NewContext(sent wire.Context, setup Setup) *Context {
	c := &Context{Context: sent, Setup: setup, As: inherit.For(sent.Submitter, r.placeFor(sent)), inBatchJob: r.place.InBatchJob()}
	c.Dir, c.OutputDir, c.Environment = decodeFolder(c.Dir), decodeFolder(c.OutputDir), spawn.DecodeAll(c.Environment)
	notice := c.Execution.Notice(c.Settings, r.place.Walltime)
	signal, err := parseSignal(notice.Signal)
	c.signal, c.lead, c.Err = signal, notice.Lead, errors.Join(c.Err, err)
	own := c.ownEnvironment()
	submitted := c.Environment
	if submitted == nil {
		submitted = spawn.WithoutStarters(own)
	}
	if c.env = r.place.Environment(submitted, own); !c.IsLocal {
		c.env = site.WithOwnGPUs(c.env, own, inherit.IsHere(c.Submitter))
	}
	c.env = slices.Concat(c.env, pairs(c.Settings.Env), []string{
		"PWD=" + c.Dir,
		"TORC_WORKFLOW_ID=" + strconv.FormatInt(c.WorkflowID, 10),
		"TORC_OUTPUT_DIR=" + c.OutputDir,
		"TORC_WORKFLOW_SUBMISSION_DIR=" + c.Dir,
	}, site.LauncherVariables(c.Execution))
	if c.APIURL != "" {
		c.env = append(c.env, "TORC_API_URL="+c.APIURL)
	}
	ofAttempts := workflow.AttemptRef{}.Variables("")
	c.env = slices.DeleteFunc(overlay(nil, c.env), func(pair string) bool {
		_, isSet := ofAttempts[nameOf(pair)]
		return isSet || nameOf(pair) == spawn.MarkerVariable
	})
	return c
}

func (r *Runner) placeFor(sent wire.Context) inherit.Place {
	switch {
	case sent.IsLocal:
		return inherit.Daemon
	case r.place.SlurmJob != "":
		return inherit.SlurmJob
	default:
		return inherit.Worker
	}
}

// ownEnvironment is as much of the worker's as the workflow's jobs may see. The local worker has the
// daemon's, which is of no concern to them, unless it is of the very batch job that they were submitted in.
func (c *Context) ownEnvironment() []string {
	own := rebase(os.Environ(), c.Environment)
	isOthers := c.IsLocal && c.Environment != nil && !slices.ContainsFunc(own, func(pair string) bool {
		return (nameOf(pair) == "SLURM_JOB_ID" || nameOf(pair) == "PBS_JOBID") && slices.Contains(c.Environment, pair)
	})
	return slices.DeleteFunc(own, func(pair string) bool {
		name := nameOf(pair)
		return name == wire.EnvPassword || name == wire.EnvTorcPassword || (isOthers && name != wire.EnvAllocation)
	})
}

// problem says why nothing of the workflow can start here.
func (c *Context) problem() error {
	if c == nil {
		return errors.New("the daemon did not send the workflow's context")
	}
	if c.Err == nil && c.isFolderReplaced() {
		return passingError{errors.New("another folder has taken the name of its own")}
	}
	return c.Err
}

// awaitTurn keeps the workers of many nodes from starting their first jobs at the same instant.
func (c *Context) awaitTurn(ctx context.Context) {
	if c != nil && time.Now().Before(c.NotBefore) {
		select {
		case <-ctx.Done():
		case <-time.After(time.Until(c.NotBefore)):
		}
	}
}
