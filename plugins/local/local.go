// Package local is the executor that runs a worker on the daemon's own machine.
// The worker is pooled, so all workflows share the limits set here. It is all in local.go.
package local

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// cancelGrace is how long a worker has to stop its jobs before everything is killed.
const cancelGrace = 3 * time.Second

// Options are the executor's configuration. Unset amounts are the machine's.
type Options struct {
	CPUs   int             `json:"cpus" doc:"The CPUs that all workflows' jobs share. It may be above the machine's, which is the default."`
	Memory workflow.Memory `json:"memory" doc:"The memory that they share; by default the machine's."`
	GPUs   *int            `json:"gpus" doc:"How many GPUs they share; by default the machine's."`
	Tags   []string        `json:"tags" doc:"The tags of its worker."`
}

type executor struct {
	capacity workflow.Resources
	tags     []string
	dir      string
}

// New is the executor's sdk.Factory.
func New(config sdk.Config) (sdk.Executor, error) {
	var options Options
	if err := config.Decode(&options); err != nil {
		return nil, err
	}
	machine := wholeMachine()
	return &executor{tags: options.Tags, dir: config.Dir, capacity: workflow.Resources{
		CPUs: cmp.Or(options.CPUs, machine.CPUs), Memory: cmp.Or(options.Memory, machine.Memory), GPUs: workflow.Or(options.GPUs, machine.GPUs),
	}}, nil
}

// wholeMachine counts the CPUs that the daemon's own affinity hides, too. Each workflow is held to its submitter's.
func wholeMachine() workflow.Resources {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var own, all unix.CPUSet
	if all.Fill(); unix.SchedGetaffinity(0, &own) == nil && unix.SchedSetaffinity(0, &all) == nil {
		defer func() { _ = unix.SchedSetaffinity(0, &own) }() // it had them a moment ago
	}
	return proc.Machine()
}

func (e *executor) Describe(context.Context) (sdk.Info, error) {
	return sdk.Info{
		Version: sdk.Version(), Reach: sdk.ReachHost, Tags: e.tags, Pooled: true, MaxAllocations: 1, PollInterval: 200 * time.Millisecond,
		Partitions: []sdk.Partition{{Name: "local", Resources: e.capacity, MaxNodes: 1, Default: true}},
	}, nil
}

func (e *executor) Submit(_ context.Context, request sdk.Request) (string, error) {
	log, err := os.OpenFile(filepath.Join(e.dir, "worker.log"), os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return "", sdk.TryLater(err)
	}
	defer log.Close()
	// The worker must outlive this call, this plugin and the daemon.
	worker := exec.Command(request.Command[0], request.Command[1:]...)
	worker.Dir, worker.Stdout, worker.Stderr, worker.SysProcAttr = "/", log, log, &syscall.SysProcAttr{Setsid: true}
	worker.Env = append(os.Environ(), wire.EnvAllocation+"="+request.Tag,
		wire.EnvWorkerCPUs+"="+strconv.Itoa(e.capacity.CPUs), wire.EnvWorkerMemory+"="+e.capacity.Memory.String(), wire.EnvWorkerGPUs+"="+strconv.Itoa(e.capacity.GPUs))
	for name, value := range request.Env {
		worker.Env = append(worker.Env, name+"="+value)
	}
	if err := worker.Start(); err != nil {
		return "", sdk.TryLater(err)
	}
	started, _ := proc.Find(worker.Process.Pid) // if it is gone already, Poll will say so
	go func() { _ = worker.Wait() }()           // only reaps it
	return handleOf(started), nil
}

// handleOf names a process and its session, so that no later one is mistaken for either.
func handleOf(p proc.Process) string {
	return strings.TrimSuffix(birthOf(p)+autogroupOf(p), ":")
}

func birthOf(p proc.Process) string {
	return fmt.Sprintf("%d:%d:%.8s:", p.PID, p.Started, proc.BootID())
}

// names also takes a handle that has no autogroup.
func names(handle string, p proc.Process) bool {
	return strings.HasPrefix(handle+":", birthOf(p))
}

// autogroupOf is the number that the kernel gave the process's session, or empty if it gives none.
// Unlike a session's id, which is a pid, it is not used again.
func autogroupOf(p proc.Process) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/autogroup", p.PID)) // it may have ended
	number, _, _ := strings.Cut(strings.TrimPrefix(string(text), "/autogroup-"), " ")
	return number
}

func belongsTo(ref sdk.Ref) func(proc.Process) bool {
	return func(p proc.Process) bool { return p.HasEnv(wire.EnvAllocation + "=" + ref.Tag) }
}

// leader finds the process that Submit started.
func leader(ref sdk.Ref) (proc.Process, bool) {
	if ref.Handle != "" {
		text, _, _ := strings.Cut(ref.Handle, ":")
		pid, _ := strconv.Atoi(text) // 0 is never found
		p, alive := proc.Find(pid)
		return p, alive && names(ref.Handle, p)
	}
	var oldest proc.Process
	for _, p := range proc.Trees(belongsTo(ref)) {
		if oldest.PID == 0 || p.Started < oldest.Started {
			oldest = p
		}
	}
	return oldest, oldest.PID != 0
}

func (e *executor) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	statuses := make([]sdk.Status, len(refs))
	for i, ref := range refs {
		switch p, alive := leader(ref); {
		case alive:
			statuses[i] = sdk.Status{State: sdk.Running, Handle: handleOf(p)}
		case ref.Handle == "":
			statuses[i] = sdk.Status{State: sdk.Gone}
		case killRemains(ctx, ref) == nil:
			statuses[i] = sdk.Status{State: sdk.Ended, Handle: ref.Handle, Reason: "the worker process is gone"}
		}
	}
	return statuses, nil
}

// killRemains clears up after a worker that died together with its supervisor.
func killRemains(ctx context.Context, ref sdk.Ref) error {
	ctx, cancel := context.WithTimeout(ctx, cancelGrace)
	defer cancel()
	return proc.KillTrees(ctx, func(p proc.Process) bool { return belongsTo(ref)(p) || isJobOf(ref, p) })
}

// isJobOf finds a job that has cleared its environment, and is in the dead worker's session.
// What a process has open or who has adopted it proves nothing: it may be Torc's, or another belay's.
func isJobOf(ref sdk.Ref, p proc.Process) bool {
	var leader proc.Process
	_, err := fmt.Sscanf(ref.Handle, "%d:%d:", &leader.PID, &leader.Started)
	// A worker with pid 0 died before Submit saw it, and so started no job.
	return err == nil && leader.PID != 0 && p.Session == leader.PID && p.Started >= leader.Started && ref.Handle == birthOf(leader)+autogroupOf(p)
}

func (e *executor) Cancel(ctx context.Context, ref sdk.Ref) error {
	if p, alive := leader(ref); alive {
		p.Signal(syscall.SIGTERM)
		for deadline := time.Now().Add(cancelGrace); p.Alive() && time.Now().Before(deadline) && ctx.Err() == nil; {
			time.Sleep(20 * time.Millisecond)
		}
	}
	return killRemains(ctx, ref)
}
