// Package worker is the compute-side half of belay. It syncs with the daemon,
// runs what it is given, and keeps each result until the daemon has it.
package worker

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Options say who a worker is and what it has.
type Options struct {
	Client *client.Client
	Hello  wire.Hello
	// GPUs are the ids of those in Hello.Capacity.
	GPUs []string
	// Allocation is the tag of the allocation that it runs in, or "" if it was started by hand.
	Allocation string
	// MaxParallelJobs, if set, limits jobs beyond what the capacity does.
	MaxParallelJobs int
	// MaxJobs, if set, is how many jobs it takes in all.
	MaxJobs int
	Log     *slog.Logger
}

// worker's fields belong to the goroutine of loop. Attempts, chores and calls
// have goroutines of their own, which speak to it through the channels.
type worker struct {
	Options
	key   string
	tasks sync.WaitGroup

	workflows map[int64]*scope
	running   map[int64]*attempt
	chores    map[int64]context.CancelFunc
	free      workflow.Resources
	freeGPUs  []string
	taken     int
	// Reports are kept until a reply shows that the daemon has them.
	ended       []wire.Report
	endedChores []wire.ChoreReport
	// killedChores are those of chores that the daemon has taken back.
	killedChores []int64

	attemptEnded chan wire.Report
	choreEnded   chan wire.ChoreReport
	link
	patience
	// leaving is set once it takes no more work.
	leaving bool
}

// Run works until the daemon sends the worker away, it has long been idle, or ctx ends.
// Its jobs are stopped and reported before it returns.
func Run(ctx context.Context, options Options) error {
	w := &worker{
		Options: options, key: rand.Text(), free: options.Hello.Capacity, freeGPUs: options.GPUs,
		workflows: map[int64]*scope{}, running: map[int64]*attempt{}, chores: map[int64]context.CancelFunc{},
		attemptEnded: make(chan wire.Report), choreEnded: make(chan wire.ChoreReport),
		link: newLink(), patience: defaultPatience(options.Allocation != ""),
	}
	// Jobs and the last reports outlast ctx.
	lifetime, end := context.WithCancel(context.WithoutCancel(ctx))
	err := w.loop(lifetime, ctx.Done())
	end()
	for _, s := range w.workflows {
		s.close()
	}
	w.tasks.Wait()
	return err
}

func (w *worker) loop(ctx context.Context, stop <-chan struct{}) error {
	w.send(ctx)
	for {
		select {
		case report := <-w.attemptEnded:
			w.finish(report)
			w.sendNews(ctx)
		case report := <-w.choreEnded:
			w.forgetChore(report.ID)
			w.endedChores, w.busyAt = append(w.endedChores, report), time.Now()
			w.sendNews(ctx)
		case answer := <-w.answers:
			if done, err := w.receive(ctx, answer); done {
				return err
			}
		case <-w.nextCall.C:
			w.send(ctx)
		case <-w.idleTimer():
			w.Log.Info("leaving: no more work", "jobs", w.taken)
			w.leave(errShutdown)
			w.sendNews(ctx)
		case <-stop:
			stop = nil
			w.Log.Info("leaving: told to stop", "running", len(w.running))
			w.leave(errShutdown)
			w.sendNews(ctx)
		}
	}
}

// Why an attempt's process is stopped.
var (
	errDisowned = errors.New("the daemon took the job back")
	errShutdown = errors.New("its worker was told to stop")
	errTimeout  = errors.New("it ran for its whole timeout")
)

// leave stops taking work, and stops what runs.
func (w *worker) leave(why error) {
	if !w.leaving {
		w.leaving, w.leftAt = true, time.Now()
	}
	for _, a := range w.running {
		a.stop(why)
	}
	for _, stop := range w.chores {
		stop()
	}
}

func (w *worker) isIdle() bool { return len(w.running)+len(w.chores) == 0 }

// obey carries out a reply.
func (w *worker) obey(ctx context.Context, reply *wire.SyncReply) {
	for _, c := range reply.Contexts {
		w.learn(ctx, c)
	}
	for _, key := range reply.Kill {
		if a := w.running[key]; a != nil {
			a.disowned = true
			a.stop(errDisowned)
		}
	}
	for _, id := range reply.KillChores {
		w.killChore(id)
	}
	for _, chore := range reply.Chores {
		w.startChore(ctx, chore)
	}
	for _, assignment := range reply.Start {
		w.start(ctx, assignment)
	}
	if reply.Exit {
		w.leave(errDisowned)
	}
	w.forgetUnused()
}

func (w *worker) start(ctx context.Context, assignment wire.Assignment) {
	isKnown := w.running[assignment.Key] != nil || slices.ContainsFunc(w.ended, func(r wire.Report) bool { return r.Key == assignment.Key })
	if isKnown || w.leaving { // the last sync hands back what was not started
		return
	}
	a := &attempt{Assignment: assignment, scope: w.workflows[assignment.WorkflowID], workerKey: w.key, size: assignment.Needs.Footprint(w.Hello.Capacity)}
	taken := min(a.size.GPUs, len(w.freeGPUs))
	a.gpus, w.freeGPUs = slices.Clone(w.freeGPUs[:taken]), w.freeGPUs[taken:]
	w.free = w.free.Minus(a.size)
	var running context.Context
	running, a.stop = context.WithCancelCause(ctx)
	w.running[a.Key] = a
	w.taken++
	w.tasks.Go(func() {
		defer a.stop(nil)
		deliver(ctx, w.attemptEnded, a.run(running))
	})
}

func (w *worker) finish(report wire.Report) {
	a := w.running[report.Key]
	delete(w.running, report.Key)
	w.free, w.freeGPUs = w.free.Plus(a.size), append(w.freeGPUs, a.gpus...)
	w.ended, w.busyAt = append(w.ended, report), time.Now()
	if report.Suspect {
		w.suspectAt = w.busyAt
	}
}

// request states all that the worker holds.
func (w *worker) request() wire.SyncRequest {
	request := wire.SyncRequest{
		WorkerKey: w.key, Free: w.free, Ended: slices.Clone(w.ended), EndedChores: slices.Clone(w.endedChores),
		RunningChores: slices.Collect(maps.Keys(w.chores)), StoppingChores: slices.Clone(w.killedChores), Leaving: w.leaving && w.isIdle(),
	}
	for key, a := range w.running {
		if request.Running = append(request.Running, key); a.disowned {
			request.Stopping = append(request.Stopping, key)
		}
	}
	for _, s := range w.workflows {
		request.Known = append(request.Known, s.Revision)
	}
	if !w.leaving {
		request.MaxJobs = max(w.free.CPUs, 0)
	}
	if w.MaxParallelJobs > 0 {
		request.MaxJobs = max(min(request.MaxJobs, w.MaxParallelJobs-len(w.running)), 0)
	}
	if w.MaxJobs > 0 {
		request.MaxJobs = max(min(request.MaxJobs, w.MaxJobs-w.taken), 0)
	}
	return request
}

func deliver[T any](ctx context.Context, to chan<- T, value T) {
	select {
	case to <- value:
	case <-ctx.Done():
	}
}
