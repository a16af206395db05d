package job

import (
	"context"
	"errors"
	"strconv"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// mostWarnings keeps a sweep whose jobs all leave a monitor from filling the screen. The rest are only put on record.
const mostWarnings = 3

// Attempt is one try of a job on this worker.
type Attempt struct {
	wire.Assignment
	// Workflow is nil if the daemon did not send it, and the attempt then fails.
	Workflow *Context
	// GPUs are the ids of those that it holds.
	GPUs []string
	// OnFingerprint, if set, is told what the job sees of its inputs, just before it starts.
	OnFingerprint func(key int64, fingerprint string)

	runner *Runner
	marker string
	turn   turn
	ctx    context.Context
	stop   context.CancelCauseFunc
	// sentAt is about when the daemon sent it.
	sentAt time.Time
}

// NewAttempt returns an attempt that has yet to run. It must be stopped in the end, whether it has run or not.
func (r *Runner) NewAttempt(ctx context.Context, assignment wire.Assignment, c *Context, gpus []string) Attempt {
	ctx, stop := context.WithCancelCause(ctx)
	return Attempt{
		Assignment: decodeAssignment(assignment), Workflow: c, GPUs: gpus,
		runner: r, turn: turnOf(assignment.WorkflowID), marker: r.mark + "-" + strconv.FormatInt(assignment.Key, 10), ctx: ctx, stop: stop, sentAt: time.Now(),
	}
}

// Stop ends the job for a reason, such as ErrShutdown, which decides its signal and its cause. It does not wait.
func (a *Attempt) Stop(why error) { a.stop(why) }

// Stopped is the first reason that Stop was given, or nil.
func (a *Attempt) Stopped() error { return context.Cause(a.ctx) }

// Run runs the job until it ends or is stopped, and returns once none of its processes is left.
func (a *Attempt) Run() wire.Report {
	ctx := a.ctx
	a.Workflow.awaitTurn(ctx)
	a.turn.take()
	defer a.turn.give()
	saw := a.fingerprint(ctx)
	if saw != "" && a.OnFingerprint != nil {
		a.OnFingerprint(a.Key, saw)
	}
	if a.Timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, a.Timeout.Std(), errTimeout)
		defer cancel()
	}
	report, err := a.execute(ctx)
	if err != nil {
		report = a.judgeUnstarted(err)
	}
	if report.Key = a.Key; report.Cause == workflow.CauseOK {
		report.Fingerprint = saw
	}
	report.FolderIsLost = report.Cause != workflow.CauseOK && a.Workflow != nil && a.Workflow.goneSince.Load() != nil
	return report
}

func (a *Attempt) execute(ctx context.Context) (wire.Report, error) {
	if err := a.Workflow.problem(); err != nil {
		return wire.Report{}, err
	}
	logs, err := a.openLogs()
	if err != nil {
		return wire.Report{}, err
	}
	defer logs.close()
	if err := a.makeFolders(); err != nil {
		return wire.Report{}, err
	}
	outputs := a.surveyOutputs(ctx, logs)
	exit, measured, err := a.measure(ctx, logs, outputs)
	if err != nil {
		return wire.Report{}, err
	}
	if exit.stopped == nil && measured.OOM == meter.NoOOM {
		exit.stopped = a.awaitShutdown(ctx, measured.CatchesTerm || exit.hadWriters)
	}
	report := a.judge(exit, measured.OOM)
	if report.Cause == workflow.CauseOK && (exit.hadWriters || substitutes(a.Command)) && a.fullDisk(outputs) != "" { // no exit code tells how they have fared
		report = wire.Report{Cause: workflow.CauseExit, ExitCode: 1, Detail: "what it piped into may not have written all"}
	}
	isRerun := a.RunID > 1 || a.AttemptID > 1 || a.IsRepeat
	if report.Cause == workflow.CauseOK {
		report = outputs.check(ctx, isRerun || exit.note != "")
	}
	report.Usage, report.Seconds = measured.Usage, exit.ran.Seconds()
	if report.Cause == workflow.CauseOK {
		a.countFolders(outputs, isRerun, &report)
		logs.discardIfAsked()
	} else {
		_, gotNotice := a.noticeFor(exit.stopped)
		report.Remains = outputs.remains(gotNotice && a.Checkpoints() && !exit.hadNoHandler, exit.open)
	}
	report.StderrTail = logs.tail(report.Cause == workflow.CauseOK)
	if report.Cause == workflow.CauseExit && a.runner.place.SaysOOM(report.StderrTail) {
		report.Cause, report.Detail, report.Suspect = workflow.CauseOOM, "Slurm says that its step ran out of memory", false
	}
	if report.Cause == workflow.CauseExit || report.Cause == workflow.CauseMissingOutput {
		report.Detail = joinDetails(report.Detail, a.obstacle(outputs))
	}
	if report.Cause == workflow.CauseOK {
		// What was stopped may have had more to write, though it had no output open just then.
		report.Warns = report.Detail != "" || exit.note != ""
		report.IsRoutine = report.Warns && len(outputs.all)+len(outputs.watched) == 0 && a.Workflow.warnings.Add(1) > mostWarnings
	}
	report.Detail = joinDetails(report.Detail, exit.note)
	return report, nil
}

// measure runs the job's process under the meter.
func (a *Attempt) measure(ctx context.Context, logs *logs, o outputs) (exit, meter.Result, error) {
	sampled, keepsSeries := jobMonitoring(a.Workflow.Monitor)
	limit := a.memoryLimit()
	watch := a.runner.meter.Watch(meter.Job{
		Marker: a.marker, Declared: a.declaredMemory(), Limit: limit, Sample: sampled,
		Exceeded: func(used workflow.Memory) { a.stop(overMemoryError{used, limit}) },
	})
	if keepsSeries {
		defer a.recordSeries(ctx, watch)()
	}
	p := process{
		turn: a.turn, as: a.Workflow.As, dir: a.Workflow.Dir, env: a.environment(), stdout: logs.stdout, stderr: logs.stderr,
		marker: a.marker, watch: watch, noticeFor: a.noticeFor,
	}
	if len(o.all)+len(o.watched) > 0 {
		p.outputs = o.paths
	}
	defer p.close()
	var exit exit
	err := a.setCommand(&p)
	if err == nil {
		exit, err = p.run(ctx)
	}
	return exit, watch.End(meter.Exit{Code: exit.code, Stopped: exit.stopped != nil, HadWriters: exit.hadWriters, Ran: exit.ran, Rusage: exit.rusage}), err
}

// declaredMemory is 0 for the placeholder.
func (a *Attempt) declaredMemory() workflow.Memory {
	if !a.Needs.MemoryDeclared {
		return 0
	}
	return a.Needs.Memory
}

// memoryLimit is 0 for a job that is held to none.
func (a *Attempt) memoryLimit() workflow.Memory {
	if !workflow.Or(a.Workflow.Execution.LimitResources, true) {
		return 0
	}
	return a.declaredMemory()
}

// Checkpoints reports whether the job is known to make use of a signal.
func (a *Attempt) Checkpoints() bool {
	return a.Workflow != nil && (a.SupportsTermination || a.Workflow.Execution.TerminationSignal != "" || a.Workflow.Execution.SrunTerminationSignal != "")
}

// noticeFor says whether the job is asked to save its work when it is stopped for the reason.
func (a *Attempt) noticeFor(why error) (notice, bool) {
	isDue := errors.Is(why, ErrWalltime) || errors.Is(why, ErrWarned) || (errors.Is(why, ErrShutdown) && a.Checkpoints())
	return notice{signal: a.Workflow.signal, grace: a.Workflow.lead, toSteps: a.signalSteps}, isDue
}

func (a *Attempt) signalSteps(ctx context.Context, signal syscall.Signal) bool {
	return a.runner.place.SignalSteps(ctx, a.Needs.Nodes, signal)
}
