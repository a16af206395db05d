package worker

import (
	"context"
	"errors"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/wire"
)

// maxScopes is how many workflows a worker remembers before it forgets those without running jobs.
const maxScopes = 16

// scope is what all of a workflow's jobs share on this worker. It never changes once it is made.
type scope struct {
	wire.Context
	env   []string
	proxy *proxy
	// err, if set, keeps every job from starting.
	err error
}

func (w *worker) learn(ctx context.Context, c wire.Context) {
	s := &scope{Context: c}
	if old := w.workflows[c.WorkflowID]; old != nil && old.proxy != nil {
		s.proxy = old.proxy
	} else {
		s.proxy, s.err = w.startProxy(ctx, c.WorkflowID)
	}
	s.env = slices.Concat(inherited(c.Environment), allocationVariables(), pairs(c.Settings.Env), []string{
		"PWD=" + c.Dir,
		"TORC_WORKFLOW_ID=" + strconv.FormatInt(c.WorkflowID, 10),
		"TORC_OUTPUT_DIR=" + c.OutputDir,
		"TORC_WORKFLOW_SUBMISSION_DIR=" + c.Dir,
	})
	if s.proxy != nil {
		s.env = append(s.env, "TORC_API_URL="+s.proxy.url)
	}
	w.workflows[c.WorkflowID] = s
	w.adopt(c.Settings)
}

func (w *worker) forgetUnused() {
	if len(w.workflows) <= maxScopes || len(w.chores) > 0 {
		return
	}
	used := map[int64]bool{}
	for _, a := range w.running {
		used[a.WorkflowID] = true
	}
	for id, s := range w.workflows {
		if !used[id] {
			s.close()
			delete(w.workflows, id)
		}
	}
}

func (s *scope) close() {
	if s.proxy != nil {
		_ = s.proxy.server.Close() // nothing is left to call it
	}
}

// problem says why nothing of the workflow can start here.
func (s *scope) problem() error {
	if s == nil {
		return errors.New("the daemon did not send the workflow's context")
	}
	return s.err
}

// inherited is the submitter's environment, or the worker's own where there is none, as in a container.
func inherited(submitted []string) []string {
	if submitted == nil {
		submitted = os.Environ()
	}
	return slices.DeleteFunc(slices.Clone(submitted), func(pair string) bool {
		return strings.HasPrefix(pair, "BELAY_WORKER_") || isAllocationVariable(pair)
	})
}

// allocationVariables are those that describe where the worker runs. They go on top of the submitter's.
func allocationVariables() []string {
	return slices.DeleteFunc(os.Environ(), func(pair string) bool { return !isAllocationVariable(pair) })
}

func isAllocationVariable(pair string) bool {
	return !strings.HasPrefix(pair, "SLURM_CONF=") && slices.ContainsFunc([]string{"SLURM_", "SLURMD_", "PBS_", wire.EnvAllocation + "="},
		func(prefix string) bool { return strings.HasPrefix(pair, prefix) })
}

func pairs(variables map[string]string) []string {
	list := make([]string, 0, len(variables))
	for name, value := range variables {
		list = append(list, name+"="+value)
	}
	return list
}
