package worker

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"syscall"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/daemon/worker/site"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// codeCannotStart is the shell's code for a command that could not be run.
const codeCannotStart = 127

// attempt is one try of a job on this worker.
type attempt struct {
	wire.Assignment
	scope  *scope
	meter  *meter.Meter
	log    *slog.Logger
	marker string
	size   workflow.Resources
	gpus   []string

	// queued is nil for an attempt that the daemon started.
	queued *wire.Queued

	ctx  context.Context
	stop context.CancelCauseFunc
	// disowned is guarded by the worker's lock.
	disowned bool
}

// run runs the job until it ends or is stopped, and returns once none of its processes is left.
func (a *attempt) run() wire.Report {
	ctx := a.ctx
	a.scope.awaitTurn(ctx)
	if a.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, a.Timeout.Std(), errTimeout)
		defer cancel()
	}
	report, err := a.execute(ctx)
	if err != nil {
		report = wire.Report{Cause: workflow.CauseExit, ExitCode: codeCannotStart, Detail: "it could not be started: " + err.Error()}
	}
	report.Key = a.Key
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
	exit, measured, err := a.measure(ctx, logs)
	if err != nil {
		return wire.Report{}, err
	}
	if exit.stopped == nil && measured.OOM == meter.NoOOM {
		exit.stopped = a.awaitShutdown(ctx, measured.CatchesTerm)
	}
	report := a.judge(ctx, exit, measured.OOM)
	report.Usage, report.Seconds = measured.Usage, exit.ran.Seconds()
	if report.Cause == workflow.CauseOK {
		logs.discardIfAsked()
	}
	report.StderrTail = logs.tail(report.Cause == workflow.CauseOK)
	if report.Cause == workflow.CauseExit && a.scope.place.SaysOOM(report.StderrTail) {
		report.Cause, report.Detail, report.Suspect = workflow.CauseOOM, "Slurm says that its step ran out of memory", false
	}
	return report, nil
}

// measure runs the job's process under the meter.
func (a *attempt) measure(ctx context.Context, logs *logs) (exit, meter.Result, error) {
	sampled, keepsSeries := jobMonitoring(a.scope.Monitor)
	limit := a.memoryLimit()
	watch := a.meter.Watch(meter.Job{
		Marker: a.marker, Declared: a.declaredMemory(), Limit: limit, Sample: sampled,
		Exceeded: func(used workflow.Memory) { a.stop(overMemoryError{used, limit}) },
	})
	if keepsSeries {
		defer a.recordSeries(ctx, watch)()
	}
	p := process{
		argv: a.argv(), dir: a.scope.Dir, env: a.environment(), stdout: logs.stdout, stderr: logs.stderr,
		marker: a.marker, watch: watch, noticeFor: a.noticeFor,
	}
	if a.scope.place.RunsAsStep(a.scope.Execution.Mode, a.Needs.Nodes) {
		step := site.Step{Name: a.Label(), CPUs: a.Needs.CPUs, Memory: limit, GPUs: a.gpus, BindCPUs: a.scope.Execution.EnableCPUBind}
		p.argv = a.scope.place.AsStep(step, p.argv)
	} else {
		p.argv = watch.Confine(shell(), p.argv)
	}
	exit, err := p.run(ctx)
	return exit, watch.End(meter.Exit{Code: exit.code, Stopped: exit.stopped != nil, Ran: exit.ran, Rusage: exit.rusage}), err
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

// declaredMemory is 0 for the placeholder.
func (a *attempt) declaredMemory() workflow.Memory {
	if !a.Needs.MemoryDeclared {
		return 0
	}
	return a.Needs.Memory
}

// memoryLimit is 0 for a job that is held to none.
func (a *attempt) memoryLimit() workflow.Memory {
	if !workflow.Or(a.scope.Execution.LimitResources, true) {
		return 0
	}
	return a.declaredMemory()
}

// checkpoints reports whether the job is known to make use of a signal.
func (a *attempt) checkpoints() bool {
	return a.scope != nil && (a.SupportsTermination || a.scope.Execution.TerminationSignal != "" || a.scope.Execution.SrunTerminationSignal != "")
}

// noticeFor says whether the job is asked to save its work when it is stopped for the reason.
func (a *attempt) noticeFor(why error) (notice, bool) {
	isDue := errors.Is(why, errWalltime) || errors.Is(why, errWarned) || (errors.Is(why, errShutdown) && a.checkpoints())
	return notice{signal: a.scope.signal, grace: a.scope.lead, toSteps: a.signalSteps}, isDue
}

func (a *attempt) signalSteps(ctx context.Context, signal syscall.Signal) bool {
	return a.scope.place.SignalSteps(ctx, a.Needs.Nodes, signal)
}
