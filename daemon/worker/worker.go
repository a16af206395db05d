// Package worker is the compute-side half of belay. It syncs with the daemon,
// runs what it is given, and keeps each result until the daemon has it.
//
// Start with the loop in worker.go. link.go makes its calls and retry.go repeats them, attempts.go and scripts.go start
// what a reply brings, leases.go holds short jobs ahead, and journals.go puts on disk what the daemon has yet to hear.
// job/ runs one job, site/ knows the scheduler around the worker, and meter/ measures.
package worker

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/job"
	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// worker has a goroutine for its loop, and one for each attempt, script and call.
type worker struct {
	Options
	// key proves who it is.
	key    string
	runner *job.Runner
	tasks  sync.WaitGroup

	// mu guards the rest. An attempt's goroutine takes it to start the next job itself, which spares two thread wake-ups.
	mu        sync.Mutex
	workflows map[int64]scope
	running   map[int64]*attempt
	scripts   map[int64]runningScript
	free      workflow.Resources
	taken     int
	// Reports are kept until a reply shows that the daemon has them.
	ended        []wire.Report
	endedScripts []wire.ChoreReport
	unmet        []wire.Unmet
	// declined are the keys of the attempts that came too late to be started.
	declined []int64
	// killedScripts are those of scripts that the daemon has taken back.
	killedScripts []int64

	link
	leasing
	patience
	ending
	journaling
	stalling
	fingerprinting
	// leaving is set once it takes no more work.
	leaving, toldToStop bool
}

// Run works until the daemon sends the worker away, it has long been idle, or ctx ends.
// Its jobs are stopped and reported before it returns.
func Run(ctx context.Context, options Options) error {
	if options.StateDir != "" && !options.Place.InBatchJob() { // in a batch job, the scheduler may send the worker any signal that a job has asked for
		if err := job.DropIdleHandlers(); err != nil {
			return err
		}
	}
	measuring := meter.New(options.Cgroup, options.Log)
	w := &worker{
		Options: options, key: rand.Text(), free: options.Hello.Capacity,
		workflows: map[int64]scope{}, running: map[int64]*attempt{}, scripts: map[int64]runningScript{},
		link: newLink(), leasing: newLeasing(), patience: defaultPatience(options.Allocation != ""), ending: newEnding(),
		runner: job.NewRunner(options.Place, measuring, options.Log), journaling: journaling{journals: map[int64]*kept{}},
		stalling:       stalling{stalls: map[int64]stall{}, stallAlarm: stoppedTimer()},
		fingerprinting: fingerprinting{untold: map[int64]string{}, untoldAlarm: stoppedTimer()},
	}
	// Jobs and the last reports outlast ctx.
	lifetime, end := context.WithCancel(context.WithoutCancel(ctx))
	w.tasks.Go(func() { measuring.Run(lifetime) })
	err := w.loop(lifetime, ctx.Done())
	end()
	for _, s := range w.workflows {
		s.close()
	}
	w.tasks.Wait()
	w.closeJournals()
	return err
}

func stoppedTimer() *time.Timer {
	timer := time.NewTimer(time.Hour)
	timer.Stop()
	return timer
}

func (w *worker) loop(ctx context.Context, stop <-chan struct{}) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.send(ctx)
	for done := false; !done; {
		var handle func()
		idle := w.idleTimer()
		w.mu.Unlock()
		select {
		case answer := <-w.answers:
			handle = func() { done, err = w.receive(ctx, answer) }
		case <-w.nextCall.C:
			handle = func() { w.sendIfDue(ctx) }
		case <-w.overdue.C:
			handle = func() { w.isOverdue = true; w.keepResults(false) }
		case <-w.expiry.C:
			handle = func() {
				if w.prune() || (!w.thawedAt.IsZero() && w.backoff == 0) {
					w.sendNews(ctx)
				}
			}
		case <-w.stallAlarm.C:
			handle = func() { w.sendNews(ctx) }
		case <-w.untoldAlarm.C:
			handle = func() {
				if len(w.untold) > 0 && w.backoff == 0 {
					w.sendNews(ctx)
				}
			}
		case <-w.alarm.C:
			handle = func() { w.watchClock(); w.sendNews(ctx) }
		case <-w.Warnings:
			handle = func() { w.heedWarning(); w.sendNews(ctx) }
		case <-idle:
			handle = func() { w.leaveIdle(); w.sendNews(ctx) }
		case <-stop:
			stop, handle = nil, func() { w.leaveAsTold(); w.sendNews(ctx) }
		}
		w.mu.Lock()
		handle()
	}
	return err
}

func (w *worker) leaveIdle() {
	w.Log.Info("leaving: no more work", "jobs", w.taken)
	w.leave(job.ErrShutdown)
}

func (w *worker) leaveAsTold() {
	w.toldToStop = true
	w.Log.Info("leaving: told to stop", "running", len(w.running))
	w.leave(job.ErrShutdown)
	w.keepResults(false) // SIGKILL may come before a call that hangs has failed
}

// leave stops taking work, and stops what runs.
func (w *worker) leave(why error) {
	if !w.leaving {
		w.leaving, w.leftAt = true, time.Now()
	}
	for _, a := range w.running {
		a.Stop(why)
	}
	for _, script := range w.scripts {
		script.stop()
	}
}

func (w *worker) isIdle() bool { return len(w.running)+len(w.scripts) == 0 }

// obey carries out a reply.
func (w *worker) obey(ctx context.Context, reply *wire.SyncReply) {
	for _, c := range reply.Contexts {
		w.learn(ctx, c)
	}
	for _, set := range reply.InputSets {
		if s := w.workflows[set.WorkflowID]; s.Context != nil {
			s.LearnSet(set)
		}
	}
	for _, key := range reply.Kill {
		if a := w.running[key]; a != nil {
			a.disowned = true
			a.Stop(job.ErrDisowned)
		}
	}
	if len(reply.Kill) > 0 {
		w.waiting = slices.DeleteFunc(w.waiting, func(l *lease) bool { return slices.Contains(reply.Kill, l.Key) })
	}
	for _, id := range reply.KillChores {
		w.killScript(id)
	}
	for _, script := range reply.Chores {
		w.startScript(ctx, script)
	}
	for _, assignment := range reply.Start {
		w.start(ctx, assignment)
	}
	if w.acceptLeases(reply.Leases); reply.Recall {
		w.waiting, w.isUrgent = nil, true
	}
	if reply.Exit {
		w.leave(job.ErrDisowned)
	}
	w.launch(ctx, w.startLeases(ctx)...)
	w.forgetUnused()
}

// request states all that the worker holds.
func (w *worker) request() wire.SyncRequest {
	request := wire.SyncRequest{
		WorkerKey: w.key, Free: w.free, Ended: slices.Clone(w.ended), EndedChores: slices.Clone(w.endedScripts),
		RunningChores: slices.Collect(maps.Keys(w.scripts)), StoppingChores: slices.Clone(w.killedScripts), Leaving: w.leaving && w.isIdle(),
	}
	if request.Free.GPUs, request.Unmet = len(w.freeGPUs()), slices.Clone(w.unmet); w.StateDir != "" && w.Allocation != "" {
		request.Held = w.held()
	}
	// Without this the daemon would send them again and again.
	request.Running, request.Stopping = slices.Clone(w.declined), slices.Clone(w.declined)
	for key, a := range w.running {
		if request.Running = append(request.Running, key); a.disowned {
			request.Stopping = append(request.Stopping, key)
		}
	}
	for _, s := range w.workflows {
		request.Known = append(request.Known, s.Revision)
	}
	if !w.leaving && !w.draining {
		request.MaxJobs, request.TimeLeft = max(w.free.CPUs, 0), workflow.Duration(w.timeLeft())
	}
	if w.MaxParallelJobs > 0 {
		request.MaxJobs = max(min(request.MaxJobs, w.MaxParallelJobs-len(w.running)), 0)
	}
	if w.MaxJobs > 0 {
		request.MaxJobs = max(min(request.MaxJobs, w.MaxJobs-w.taken), 0)
	}
	w.tellStalls(&request)
	w.tellFingerprints(&request)
	w.tellLeases(&request)
	return request
}
