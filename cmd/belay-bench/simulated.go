package main

import (
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// nodeCPUs is the size of a simulated compute node.
const nodeCPUs = 104

// simulated is a worker that makes the real sync call, on a connection of its own, and starts no process.
type simulated struct {
	api     *client.Client
	request wire.SyncRequest
}

func (s *site) simulate(workflowID int64, cpus int) *simulated {
	capacity := workflow.Resources{CPUs: cpus, Memory: workflow.TiB}
	return &simulated{api: s.anotherClient(), request: wire.SyncRequest{
		WorkerKey: rand.Text(), Free: capacity, MaxJobs: cpus, Wait: true,
		Hello: &wire.Hello{Hostname: "simulated", Capacity: capacity, Nodes: 1, WorkflowID: workflowID},
	}}
}

// sync reports the last jobs as done and takes new ones. It returns false when the worker is sent away or ctx has ended.
func (w *simulated) sync(ctx context.Context) bool {
	w.request.Seq++
	reply, err := w.api.Sync(ctx, w.request)
	if ctx.Err() != nil {
		return false
	}
	check(err)
	w.request.Hello, w.request.Ended = nil, nil
	for _, c := range reply.Contexts {
		const remembered = 16 // as a real worker does
		w.request.Known = append(w.request.Known[max(len(w.request.Known)-remembered, 0):], c.Revision)
	}
	for _, job := range reply.Start {
		w.request.Ended = append(w.request.Ended, wire.Report{Key: job.Key, Cause: workflow.CauseOK, Seconds: 0.001})
	}
	return !reply.Exit
}

// drain runs workflows to their end on simulated nodes.
func (s *site) drain(api *client.Client, ids ...int64) {
	ctx, stop := context.WithCancel(s.ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	only := ids[0]
	if len(ids) > 1 {
		only = 0
	}
	for range 8 {
		workers.Go(func() {
			for w := s.simulate(only, nodeCPUs); w.sync(ctx); {
			}
		})
	}
	if only != 0 {
		workers.Wait()
	}
	for _, id := range ids {
		status := must(api.GetWorkflowStatus(s.ctx, id))
		for ; status.State == wire.StateRunning && only == 0; status = must(api.GetWorkflowStatus(s.ctx, id)) {
			time.Sleep(50 * time.Millisecond)
		}
		if status.State != wire.StateCompleted {
			panic(fmt.Sprintf("workflow %d is %s: %v", id, status.State, status.JobsByStatus))
		}
	}
}

func simulatedThroughput(s *site) []figure {
	const jobs = 210_000
	rate := func(workflows int, file string) (perSecond, cpu float64) {
		onSite(s.dir, s.binary, func(s *site) []figure {
			api := s.client()
			var ids []int64
			for range workflows {
				ids = append(ids, s.submit(api, file))
			}
			daemon := trial{pid: must(api.GetDaemon(s.ctx)).PID}
			cpu = daemon.cost(func() { perSecond = jobs / timed(func() { s.drain(api, ids...) }).Seconds() })
			return nil
		})
		return perSecond, 1e6 * cpu / jobs
	}
	plain, plainCPU := rate(1, sweepFile(jobs, "true"))
	classes, classesCPU := rate(1, classesFile(jobs, 1000))
	workflows, workflowsCPU := rate(300, sweepFile(jobs/300, "true"))
	return []figure{
		{name: "210,000 jobs on 8 simulated workers of 104 CPUs", value: plain, unit: "jobs/s", atLeast: 30_000},
		{name: "in 1,000 classes, against that", value: 100 * classes / plain, unit: "%", atLeast: 80},
		{name: "in 300 workflows, against that", value: 100 * workflows / plain, unit: "%", atLeast: 80},
		{name: "the daemon's CPU for each job", value: plainCPU, unit: "µs"},
		{name: "the same in 1,000 classes", value: classesCPU, unit: "µs"},
		{name: "the same in 300 workflows", value: workflowsCPU, unit: "µs"},
	}
}

// crowd shortens the heartbeat timeout, so that each worker calls several times in a run.
func crowd(s *site) []figure {
	s.env = append(s.env, "BELAY_RECOVERY__HEARTBEAT_TIMEOUT_SECS=30", "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=5")
	var p99 [2]time.Duration
	var stale [2]int
	for i, file := range []string{
		"name: waits\njobs: [{name: huge, command: 'true', resource_requirements: huge}]\nresource_requirements: [{name: huge, num_cpus: 1000, memory: 1g}]",
		sweepFile(300_000, "true"),
	} {
		onSite(s.dir, s.binary, func(fresh *site) []figure {
			fresh.env = append(fresh.env, s.env[len(s.env)-2:]...)
			api := fresh.client()
			p99[i], stale[i] = fresh.underCrowd(api, fresh.submit(api, file))
			return nil
		})
	}
	return []figure{
		{name: "10,000 idle workers: `status` p99", value: milliseconds(p99[0]), unit: "ms", atMost: 50},
		{name: "10,000 workers with 4 jobs of 10 s each: `status` p99", value: milliseconds(p99[1]), unit: "ms", atMost: 50},
		{name: "times that a live worker was seen stale", value: float64(stale[0] + stale[1]), atMost: 0.5},
	}
}

func (s *site) underCrowd(api *client.Client, workflowID int64) (p99 time.Duration, stale int) {
	const size, jobTime, span = 10_000, 10 * time.Second, 20 * time.Second
	ctx, stop := context.WithCancel(s.ctx)
	var workers sync.WaitGroup
	defer workers.Wait()
	defer stop()
	for range size {
		workers.Go(func() {
			time.Sleep(mathrand.N(jobTime))
			for w := s.simulate(workflowID, 4); w.sync(ctx); {
				if len(w.request.Ended) > 0 {
					time.Sleep(jobTime)
				}
			}
		})
	}
	s.await(func() bool { return must(api.GetWorkflowStatus(s.ctx, workflowID)).ActiveComputeNodes == size })
	var waits []time.Duration
	for began := time.Now(); time.Since(began) < span; time.Sleep(20 * time.Millisecond) {
		waits = append(waits, timed(func() { stale += size - must(api.GetWorkflowStatus(s.ctx, workflowID)).ActiveComputeNodes }))
	}
	slices.Sort(waits)
	return waits[len(waits)*99/100], stale
}

func massLoss(s *site) []figure {
	const jobs, timeout = 10_000, 3 * time.Second
	s.env = append(s.env, "BELAY_RECOVERY__ENABLED=true", "BELAY_RECOVERY__HEARTBEAT_TIMEOUT_SECS=3", "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=0.02")
	api := s.client()
	id := s.submit(api, sweepFile(jobs, "true"))
	workers := make([]*simulated, 100)
	for i := range workers {
		workers[i] = s.simulate(id, jobs/len(workers))
		workers[i].sync(s.ctx)
	}
	// One last heartbeat each, so that all fall silent together.
	silentAt := time.Now()
	for _, w := range workers {
		for _, job := range w.request.Ended {
			w.request.Running = append(w.request.Running, job.Key)
		}
		w.request.Ended, w.request.MaxJobs, w.request.Wait = nil, 0, false
		w.sync(s.ctx)
	}
	if running := must(api.GetWorkflowStatus(s.ctx, id)).Jobs(workflow.Running); running != jobs {
		panic(fmt.Sprintf("only %d jobs are running", running))
	}
	s.await(func() bool { return must(api.GetWorkflowStatus(s.ctx, id)).Jobs(workflow.Ready) == jobs })
	return []figure{{name: "10,000 running jobs lost at once, until all are ready again", value: (time.Since(silentAt) - timeout).Seconds(), unit: "s", atMost: 2}}
}
