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
		w.request.Known = append(w.request.Known, c.Revision)
	}
	for _, job := range reply.Start {
		w.request.Ended = append(w.request.Ended, wire.Report{Key: job.Key, Cause: workflow.CauseOK, Seconds: 0.001})
	}
	return !reply.Exit
}

// drain runs a workflow to its end on simulated nodes.
func (s *site) drain(api *client.Client, workflowID int64) {
	var workers sync.WaitGroup
	for range 8 {
		workers.Go(func() {
			for w := s.simulate(workflowID, nodeCPUs); w.sync(s.ctx); {
			}
		})
	}
	workers.Wait()
	if status := must(api.GetWorkflowStatus(s.ctx, workflowID)); status.State != wire.StateCompleted {
		panic(fmt.Sprintf("workflow %d is %s: %v", workflowID, status.State, status.JobsByStatus))
	}
}

func simulatedThroughput(s *site) []figure {
	const jobs = 200_000
	api := s.client()
	id := s.submit(api, sweepFile(jobs, "true"))
	took := timed(func() { s.drain(api, id) })
	return []figure{{name: "200,000 jobs on 8 simulated workers of 104 CPUs", value: jobs / took.Seconds(), unit: "jobs/s", atLeast: 20_000}}
}

// crowd shortens the heartbeat timeout, so that several pass in each run.
func crowd(s *site) []figure {
	s.env = append(s.env, "BELAY_RECOVERY__HEARTBEAT_TIMEOUT_SECS=8", "BELAY_RECOVERY__SWEEP_INTERVAL_SECS=0.5")
	api := s.client()
	idleP99, idleStale := s.underCrowd(api, s.submit(api, "name: waits\njobs: [{name: huge, command: 'true', resource_requirements: huge}]\n"+
		"resource_requirements: [{name: huge, num_cpus: 1000, memory: 1g}]"))
	busyP99, busyStale := s.underCrowd(api, s.submit(api, sweepFile(200_000, "true")))
	return []figure{
		{name: "2,000 idle workers: `status` p99", value: milliseconds(idleP99), unit: "ms", atMost: 50},
		{name: "2,000 workers with 4 jobs of 2 s each: `status` p99", value: milliseconds(busyP99), unit: "ms", atMost: 50},
		{name: "times that a live worker was seen stale", value: float64(idleStale + busyStale), atMost: 0.5},
	}
}

func (s *site) underCrowd(api *client.Client, workflowID int64) (p99 time.Duration, stale int) {
	const size, jobTime, span = 2000, 2 * time.Second, 17 * time.Second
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
