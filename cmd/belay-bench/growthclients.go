package main

import (
	"fmt"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// clientRows make a call for each job, as Torc's clients do.
var clientRows = []growthRow{
	{"create a file and a job at a time, in a chain", 200, func(t *trial) {
		id := t.emptyWorkflow()
		var last wire.Job
		for i := range t.n {
			job := wire.Job{WorkflowID: id, Name: fmt.Sprint(i), Command: "x", InputFileIDs: last.OutputFileIDs}
			if job.OutputFileIDs = []int64{must(t.api.CreateFile(t.ctx, wire.File{WorkflowID: id, Name: job.Name, Path: job.Name})).ID}; i > 0 {
				job.DependsOnJobIDs = []int64{last.ID}
			}
			last = *must(t.api.CreateJob(t.ctx, job))
		}
		must(t.api.InitializeJobs(t.ctx, id, client.InitializeJobsParams{}))
	}},
	{"create requirements and a job at a time", 200, func(t *trial) {
		id := t.emptyWorkflow()
		for i := range t.n {
			needs := wire.ResourceRequirements{WorkflowID: id, Name: fmt.Sprint(i), CPUs: 1, Nodes: 1, Memory: fmt.Sprint(i+1, "m"), Runtime: "PT1M"}
			must(t.api.CreateJob(t.ctx, wire.Job{
				WorkflowID: id, Name: needs.Name, Command: "x", ResourceRequirementsID: must(t.api.CreateResourceRequirements(t.ctx, needs)).ID,
			}))
		}
		must(t.api.InitializeJobs(t.ctx, id, client.InitializeJobsParams{}))
	}},
	{"create the writers and readers of one file, and initialize", 500, func(t *trial) {
		id, jobs := t.emptyWorkflow(), []wire.Job{}
		file := []int64{must(t.api.CreateFile(t.ctx, wire.File{WorkflowID: id, Name: "f", Path: "f"})).ID}
		for i := range t.n {
			jobs = append(jobs, wire.Job{WorkflowID: id, Name: fmt.Sprint("a", i), Command: "x", OutputFileIDs: file},
				wire.Job{WorkflowID: id, Name: fmt.Sprint("b", i), Command: "x", InputFileIDs: file})
		}
		must(t.api.CreateJobs(t.ctx, wire.Jobs{Jobs: jobs}))
		must(t.api.InitializeJobs(t.ctx, id, client.InitializeJobsParams{}))
	}},
	{"claim, start and complete a job at a time", 200, func(t *trial) { t.serveAsClient(t.start(`jobs: [`+firstJobs+`]`), false) }},
	{"spawn from each job", 300, func(t *trial) {
		w := t.simulate(t.start(`jobs: [`+firstJobs+`]`), t.n)
		for w.request.Wait = false; len(w.request.Running) < t.n; {
			w.sync(t.ctx)
			for _, job := range w.request.Ended {
				w.request.Running = append(w.request.Running, job.Key)
			}
			w.request.Ended = nil
		}
		for id := range int64(t.n) {
			must(t.api.SpawnJobs(t.ctx, id+1, wire.Spawn{Jobs: []wire.SpawnedJob{{Name: fmt.Sprint("b_", id), Command: "x"}}}))
		}
	}},
	{"retry a job of a fan-in at a time", 200, func(t *trial) {
		// The other jobs make it a large change at both sizes, which takes more commits than a small one.
		id := t.start(`jobs: [` + firstJobs + `, {name: last, command: x, depends_on_regexes: [^a_]}, {name: "other_{j}", command: x, parameters: {j: "1:2000"}}]`)
		t.work(id, t.n, func(wire.Assignment) int { return 1 })
		for id := range int64(t.n) {
			must(t.api.RetryJob(t.ctx, id+1, 1, client.RetryJobParams{MaxRetries: new(int64(9))}))
		}
	}},
	{"delete a job at a time, of the first stage of all on all", 200, func(t *trial) {
		t.start(fileStage)
		for id := range int64(t.n) {
			must(t.api.DeleteJob(t.ctx, id+1))
		}
	}},
	{"claim the next job of as many classes, start and complete it", 100, func(t *trial) { t.serveAsClient(t.start(ownRequirements), false) }},
	{"claim by resources among as many classes, start and complete", 100, func(t *trial) { t.serveAsClient(t.start(ownRequirements), true) }},
}

func (t *trial) emptyWorkflow() int64 {
	return must(t.api.CreateWorkflow(t.ctx, wire.Workflow{Name: "growth"})).ID
}

func (t *trial) serveAsClient(id int64, byResources bool) {
	const when = "2026-01-01T00:00:00Z"
	node := must(t.api.CreateComputeNode(t.ctx, wire.ComputeNode{WorkflowID: id, Hostname: "n", PID: 1, StartTime: when, CPUs: 1, MemoryGB: 64, Nodes: 1, Type: "local"})).ID
	for range t.n {
		var claimed *wire.Claimed
		if byResources {
			claimed = must(t.api.ClaimJobsBasedOnResources(t.ctx, id, 1, client.ClaimJobsBasedOnResourcesParams{}, wire.NodeResources{CPUs: 1, MemoryGB: 64, Nodes: 1}))
		} else {
			claimed = must(t.api.ClaimNextJobs(t.ctx, id, client.ClaimNextJobsParams{Limit: new(int64(1))}))
		}
		job := must(t.api.StartJob(t.ctx, claimed.Jobs[0].ID, 1, node)).ID
		must(t.api.CompleteJob(t.ctx, job, "completed", 1, wire.Result{
			WorkflowID: id, JobID: job, RunID: 1, ComputeNodeID: node, Status: workflow.Completed, CompletionTime: when,
		}))
	}
}
