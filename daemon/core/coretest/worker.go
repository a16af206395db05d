package coretest

import (
	"context"
	"crypto/rand"
	"maps"
	"slices"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/dispatch"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

// Worker follows the sync protocol, and runs nothing: its jobs end when the test says so.
type Worker struct {
	rig          *Rig
	AllocationID int64
	Hello        wire.Hello
	ID           int64
	Running      map[int64]wire.Assignment
	Scripts      map[int64]wire.Chore
	// These hold the running attempts and scripts that it has been told to kill.
	Stopping, StoppingScripts []int64
	// Leaving makes it take no work. Exit is set once it has been sent away.
	Leaving, Exit bool
	// Leases holds up to MaxLeases jobs, which start as others end.
	Leases    []wire.Lease
	MaxLeases int
	// IsFar has it keep its journal in the output folder, under another kernel than the daemon's.
	IsFar bool
	// OnStart, if set, is told of each attempt before it counts as running.
	OnStart func(wire.Assignment)
	// OnScript is the same for scripts, and OnJournal is told of each report that it writes to its journal.
	OnScript  func(wire.Chore)
	OnJournal func(wire.Report)

	key string
	leasing
	seq          int64
	ended        []wire.Report
	endedScripts []wire.ChoreReport
	// workflowOf holds the workflow of each attempt that it has started, and of each script by its id negated.
	workflowOf map[int64]int64
}

// ByHand makes a worker of the rig's workflow that has no allocation, and has yet to call.
func (r *Rig) ByHand(host string, cpus int, tags ...string) *Worker {
	return &Worker{
		rig: r, key: rand.Text(), Running: map[int64]wire.Assignment{}, Scripts: map[int64]wire.Chore{}, workflowOf: map[int64]int64{},
		Hello: wire.Hello{Hostname: host, Capacity: workflow.Resources{CPUs: cpus, Memory: 64 * workflow.GiB}, Nodes: 1, Tags: tags, WorkflowID: r.ID},
	}
}

// Allocated is ByHand for a worker in a running allocation of its own.
func (r *Rig) Allocated(host string, cpus int) *Worker {
	w := r.ByHand(host, cpus, r.Scheduler.Tags...)
	w.AllocationID = r.Scheduler.Allocate()
	w.Becomes(sdk.Running, "")
	return w
}

// Pooled is Allocated for a worker that serves all workflows.
func (r *Rig) Pooled(host string, cpus int) *Worker {
	w := r.Allocated(host, cpus)
	r.Check(r.DB.Write(r.Ctx, func(tx *store.Tx) error {
		return store.Update(tx, &store.Allocation{ID: w.AllocationID}, "workflow_id")
	}))
	return w
}

// Becomes sets what the scheduler says of the worker's allocation.
func (w *Worker) Becomes(state sdk.State, cause workflow.Cause) {
	w.rig.Scheduler.Says[w.AllocationID] = sdk.Status{State: state, Cause: cause, Reason: string(cause)}
}

// Request is the worker's next call.
func (w *Worker) Request() wire.SyncRequest {
	w.seq++
	request := wire.SyncRequest{
		WorkerKey: w.key, Seq: w.seq, Hello: &w.Hello, Free: w.free(), Stopping: slices.Clone(w.Stopping), StoppingChores: slices.Clone(w.StoppingScripts),
		Running: slices.Sorted(maps.Keys(w.Running)), RunningChores: slices.Sorted(maps.Keys(w.Scripts)),
		Ended: slices.Clone(w.ended), EndedChores: slices.Clone(w.endedScripts), Leaving: w.Leaving && len(w.Running)+len(w.Scripts) == 0,
	}
	if !w.Leaving {
		request.MaxJobs = max(request.Free.CPUs, 0)
	}
	w.tellLeases(&request)
	return request
}

// Send makes a call, and does not look at the reply.
func (w *Worker) Send(request wire.SyncRequest) (*wire.SyncReply, error) {
	return w.SendUntil(w.rig.Ctx, request)
}

// SendUntil is Send for a call that may wait.
func (w *Worker) SendUntil(ctx context.Context, request wire.SyncRequest) (*wire.SyncReply, error) {
	return w.rig.Dispatcher.Sync(ctx, dispatch.Caller{User: auth.OwnerName(), AllocationID: w.AllocationID}, &request)
}

// Sync makes the next call and obeys the reply.
func (w *Worker) Sync() *Worker {
	w.rig.T.Helper()
	reply, err := w.Send(w.Request())
	w.rig.Check(err)
	w.ID, w.Exit, w.ended, w.endedScripts = reply.WorkerID, reply.Exit, nil, nil
	for _, key := range reply.Kill {
		if _, runs := w.Running[key]; runs {
			w.Stopping = append(w.Stopping, key)
		}
	}
	w.StoppingScripts = append(w.StoppingScripts, reply.KillChores...)
	for _, script := range reply.Chores {
		if w.OnScript != nil {
			w.OnScript(script)
		}
		w.Scripts[script.ID], w.workflowOf[-script.ID] = script, script.WorkflowID
	}
	for _, a := range reply.Start {
		if !w.Leaving {
			w.start(a)
		}
	}
	w.acceptLeases(reply)
	return w
}

func (w *Worker) start(a wire.Assignment) {
	if w.OnStart != nil {
		w.OnStart(a)
	}
	w.Running[a.Key], w.workflowOf[a.Key] = a, a.WorkflowID
}

// Names lists the jobs that it runs, in order.
func (w *Worker) Names() (names []string) {
	for _, a := range w.Running {
		names = append(names, a.Name)
	}
	slices.Sort(names)
	return names
}

// Report ends the attempt that the report names. The next call carries it.
func (w *Worker) Report(report wire.Report) {
	ended, wasKilled := w.Running[report.Key], slices.Contains(w.Stopping, report.Key)
	delete(w.Running, report.Key)
	w.Stopping = slices.DeleteFunc(w.Stopping, func(key int64) bool { return key == report.Key })
	w.ended = append(w.ended, report)
	w.vacate(ended, report, wasKilled)
}

// End is Report for the job with the name, which must be running.
func (w *Worker) End(name string, report wire.Report) *Worker {
	w.rig.T.Helper()
	for key, a := range w.Running {
		if a.Name == name {
			report.Key = key
			w.Report(report)
			return w
		}
	}
	w.rig.T.Fatalf("the worker on %s runs %v, and not %s", w.Hello.Hostname, w.Names(), name)
	return w
}

// EndScripts lets all its scripts succeed.
func (w *Worker) EndScripts() *Worker {
	for _, id := range slices.Sorted(maps.Keys(w.Scripts)) {
		w.endedScripts = append(w.endedScripts, wire.ChoreReport{ID: id})
	}
	clear(w.Scripts)
	w.StoppingScripts = nil
	return w
}

// OK is the report of a success.
func OK() wire.Report { return wire.Report{Cause: workflow.CauseOK, Seconds: 1} }

// Exit is the report of a quick exit with the code.
func Exit(code int) wire.Report {
	return wire.Report{Cause: workflow.CauseExit, ExitCode: code, Seconds: 1}
}
