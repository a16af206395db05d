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

	"github.com/belay-hpc/belay/daemon/worker/meter"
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
	env []string
	// signal and lead are the notice that its jobs get.
	signal syscall.Signal
	lead   time.Duration
	// goneSince is when its folder was first found to have been removed.
	goneSince atomic.Pointer[time.Time]
	quota     quota
}

// NewContext does once what would be the same for each of a workflow's jobs.
func (r *Runner) NewContext(sent wire.Context, setup Setup) *Context {
	c := &Context{Context: sent, Setup: setup}
	notice := c.Execution.Notice(c.Settings, r.place.Walltime)
	signal, err := parseSignal(notice.Signal)
	c.signal, c.lead, c.Err = signal, notice.Lead, errors.Join(c.Err, err)
	c.env = slices.Concat(r.place.Environment(c.Environment, os.Environ()), pairs(c.Settings.Env), []string{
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
		return isSet || nameOf(pair) == meter.MarkerVariable
	})
	return c
}

// problem says why nothing of the workflow can start here.
func (c *Context) problem() error {
	if c == nil {
		return errors.New("the daemon did not send the workflow's context")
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
