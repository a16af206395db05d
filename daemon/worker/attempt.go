package worker

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// codeCannotStart is the shell's code for a command that could not be run.
const codeCannotStart = 127

// attempt is one try of a job on this worker.
type attempt struct {
	wire.Assignment
	scope     *scope
	workerKey string
	size      workflow.Resources
	gpus      []string

	// stop and disowned are the loop's.
	stop     context.CancelCauseFunc
	disowned bool
}

// run runs the job until it ends or ctx does, and returns once none of its processes is left.
func (a *attempt) run(ctx context.Context) wire.Report {
	if a.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, a.Timeout.Std(), errTimeout)
		defer cancel()
	}
	began := time.Now()
	report, err := a.execute(ctx)
	if err != nil {
		report = wire.Report{Cause: workflow.CauseExit, ExitCode: codeCannotStart, Detail: "it could not be started: " + err.Error()}
	}
	report.Key, report.Seconds = a.Key, time.Since(began).Seconds()
	return report
}

func (a *attempt) execute(ctx context.Context) (wire.Report, error) {
	if err := a.scope.problem(); err != nil {
		return wire.Report{}, err
	}
	logs, err := a.openLogs()
	if err != nil {
		return wire.Report{}, err
	}
	defer logs.close()
	p := process{
		argv: a.argv(), dir: a.scope.Dir, env: a.environment(), stdout: logs.stdout, stderr: logs.stderr,
		marker: fmt.Sprintf("%s-%d", a.workerKey, a.Key),
	}
	exit, err := p.run(ctx)
	if err != nil {
		return wire.Report{}, err
	}
	report := a.judge(exit)
	report.Usage = exit.usage
	if report.Cause == workflow.CauseOK {
		logs.discardIfAsked()
	}
	report.StderrTail = logs.tail(report.Cause == workflow.CauseOK)
	return report, nil
}

func (a *attempt) argv() []string {
	switch {
	case a.Argv != nil:
		return slices.Concat(strings.Fields(a.InvocationScript), a.Argv)
	case a.InvocationScript != "":
		return shellCommand(a.InvocationScript + " " + a.Command)
	default:
		return shellCommand(a.Command)
	}
}

func (a *attempt) environment() []string {
	env := slices.Concat(a.scope.env, pairs(a.Env), pairs(a.Variables(a.Name)))
	if len(a.gpus) > 0 {
		for _, vendor := range []string{"CUDA", "HIP", "ROCR", "TORC_GPU"} {
			env = append(env, vendor+"_VISIBLE_DEVICES="+strings.Join(a.gpus, ","))
		}
	}
	return env
}

// judge gives the cause of an exit. If the worker stopped the job, its exit code says nothing.
func (a *attempt) judge(exit exit) wire.Report {
	switch {
	case errors.Is(exit.stopped, errTimeout):
		return wire.Report{Cause: workflow.CauseTimeout, Detail: "it ran for its timeout of " + a.Timeout.Human()}
	case errors.Is(exit.stopped, errDisowned):
		return wire.Report{Cause: workflow.CauseCanceled, Detail: exit.stopped.Error()}
	case exit.stopped != nil:
		return wire.Report{Cause: workflow.CauseWorkerLost, Detail: exit.stopped.Error(), Suspect: true}
	case exit.code != 0:
		report := wire.Report{Cause: workflow.CauseExit, ExitCode: exit.code}
		// A shell passes on its child's signal as 128 + n.
		report.Suspect = exit.code == 128+int(syscall.SIGTERM) || exit.code == 128+int(syscall.SIGKILL)
		if exit.signal != 0 {
			report.Detail = "killed by " + unix.SignalName(exit.signal)
		}
		return report
	}
	for _, path := range a.Outputs {
		if !filepath.IsAbs(path) {
			path = filepath.Join(a.scope.Dir, path)
		}
		if _, err := os.Stat(path); err != nil {
			return wire.Report{Cause: workflow.CauseMissingOutput, Detail: "it did not write " + path}
		}
	}
	return wire.Report{Cause: workflow.CauseOK}
}
