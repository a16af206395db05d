package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

var stallJobs = flag.Int("stall-jobs", 100_000, "the size of the workflows of the case stalls")

// stallMeter measures, for each large change, the longest that another client waits for a small write.
type stallMeter struct {
	*site
	api, other *client.Client
	// bystander is the workflow that the other client writes to.
	bystander int64
	jobs      int
	figures   []figure
}

func stalls(s *site) []figure {
	// A million jobs take longer than other cases may.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(s.ctx), caseLimit*time.Duration(1+*stallJobs/100_000))
	defer cancel()
	patient := *s
	patient.ctx = ctx
	m := &stallMeter{site: &patient, api: s.client(), other: s.anotherClient(), jobs: *stallJobs}
	m.bystander = m.submit(m.api, sweepFile(1, "true"))
	m.fan()
	m.chain()
	m.results()
	m.records()
	return m.figures
}

func (m *stallMeter) measure(name string, change func()) {
	ctx, stop := context.WithCancel(m.ctx)
	var longest time.Duration
	var writer sync.WaitGroup
	defer writer.Wait()
	defer stop()
	writer.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
			longest = max(longest, timed(func() {
				must(m.other.CreateEvent(m.ctx, wire.Event{WorkflowID: m.bystander, Data: json.RawMessage("{}")}))
			}))
		}
	})
	took := timed(change)
	stop()
	writer.Wait()
	m.figures = append(m.figures,
		figure{name: fmt.Sprintf("%s, at %d jobs: longest wait of another write", name, m.jobs), value: longest.Seconds(), unit: "s", atMost: 0.25},
		figure{name: "the change itself", value: took.Seconds(), unit: "s"})
}

// want waits until so many of a workflow's jobs have the status.
func (m *stallMeter) want(id int64, status workflow.Status, jobs int) {
	for must(m.api.GetWorkflowStatus(m.ctx, id)).Jobs(status) != jobs {
		time.Sleep(20 * time.Millisecond)
	}
}

// end has a worker take so many jobs and end them. It returns the first.
func (m *stallMeter) end(id int64, jobs, exitCode int) (first int64) {
	w := m.simulate(id, min(jobs, nodeCPUs))
	for w.request.Wait = false; jobs > 0 || len(w.request.Ended) > 0; {
		w.request.Seq, w.request.MaxJobs = w.request.Seq+1, min(jobs, nodeCPUs)
		reply := must(w.api.Sync(m.ctx, w.request))
		w.request.Hello, w.request.Ended, jobs = nil, nil, jobs-len(reply.Start)
		for _, job := range reply.Start {
			report := wire.Report{Key: job.Key, Cause: workflow.CauseOK, ExitCode: exitCode}
			if exitCode != 0 {
				report.Cause = workflow.CauseExit
			}
			if w.request.Ended = append(w.request.Ended, report); first == 0 {
				first = job.JobID
			}
		}
		if len(reply.Start) == 0 && jobs > 0 {
			time.Sleep(20 * time.Millisecond)
		}
	}
	return first
}

// ending is end for a workflow that is then left with so many jobs in the status.
func (m *stallMeter) ending(id int64, jobs, exitCode int, status workflow.Status, left int) (first int64) {
	first = m.end(id, jobs, exitCode)
	m.want(id, status, left)
	return first
}

func (m *stallMeter) retry(jobID int64) {
	must(m.api.RetryJob(m.ctx, jobID, 1, client.RetryJobParams{MaxRetries: new(int64(9))}))
}

// fanFile has the jobs wait for some others, and so, if those are several, for a barrier.
func (m *stallMeter) fanFile(firsts int, more string) string {
	return fmt.Sprintf("name: fan\nresource_requirements: [{name: small, num_cpus: 1, memory: 1m}]\njobs:\n"+
		"  - {name: 'first_{i}', command: 'true', parameters: {i: '1:%d'}}\n"+
		"  - {name: 'job_{i}', command: 'true', depends_on_regexes: [^first_], resource_requirements: small, parameters: {i: '1:%d'}%s}\n", firsts, m.jobs, more)
}

func (m *stallMeter) fan() {
	id := m.submit(m.api, m.fanFile(1, ""))
	var first int64
	m.measure("a failure that cancels its dependents", func() { first = m.ending(id, 1, 1, workflow.Canceled, m.jobs) })
	m.measure("a retry that revives them", func() { m.retry(first) })
	m.measure("a success that unblocks them", func() { m.ending(id, 1, 0, workflow.Ready, m.jobs) })
	records := must(m.api.ListResourceRequirements(m.ctx, client.ListResourceRequirementsParams{WorkflowID: id})).Items
	small := records[len(records)-1]
	small.Memory = "2g"
	m.measure("an edit of their requirements", func() { must(m.api.UpdateResourceRequirements(m.ctx, small.ID, small)) })
	m.measure("cancel", func() { must(m.api.CancelWorkflow(m.ctx, id)) })
	m.measure("reset", func() {
		must(m.api.ResetWorkflowStatus(m.ctx, id, client.ResetWorkflowStatusParams{}))
		must(m.api.ResetJobStatus(m.ctx, id, client.ResetJobStatusParams{}, wire.ResetRequest{}))
	})
	m.measure("initialize", func() { must(m.api.InitializeJobs(m.ctx, id, client.InitializeJobsParams{})) })
	m.want(id, workflow.Blocked, m.jobs)
	m.measure("resume with every job edited", func() { m.resume(id, m.fanFile(1, ", env: {EDITED: '1'}")) })
	m.measure("delete", func() { must(m.api.DeleteWorkflow(m.ctx, id)) })
}

func (m *stallMeter) chain() {
	id := m.submit(m.api, chainFile(m.jobs, "false"))
	var first int64
	m.measure("a failure that cancels a chain", func() { first = m.ending(id, 1, 1, workflow.Canceled, m.jobs-1) })
	m.retry(first)
	m.measure("cancel a chain", func() { must(m.api.CancelWorkflow(m.ctx, id)) })
	m.measure("reinitialize", func() {
		must(m.api.ReinitializeWorkflow(m.ctx, id, client.ReinitializeWorkflowParams{}, wire.FileStats{Files: []wire.FileStat{}}))
	})
	m.want(id, workflow.Blocked, m.jobs-1)
	m.measure("delete all jobs", func() { must(m.api.DeleteJobs(m.ctx, client.DeleteJobsParams{WorkflowID: id})) })
}

// results is for the changes to jobs that have run.
func (m *stallMeter) results() {
	const firsts = 3
	id := m.submit(m.api, m.fanFile(firsts, ", cancel_on_blocking_job_failure: false"))
	var first int64
	m.measure("an end that unblocks through a barrier", func() { first = m.ending(id, firsts, 1, workflow.Ready, m.jobs) })
	m.end(id, m.jobs, 1)
	m.measure("provenance", func() { must(m.api.RecordProvenance(m.ctx, id)) })
	export := must(m.api.ExportWorkflow(m.ctx, id, client.ExportWorkflowParams{}))
	export.ROCrateEntities = nil
	// A larger body would be refused.
	const most = 500_000
	export.Jobs = export.Jobs[:min(len(export.Jobs), most)]
	for i, barrier := range export.Barriers {
		export.Barriers[i].WaiterIDs = barrier.WaiterIDs[:len(export.Jobs)-firsts]
	}
	for _, job := range export.Jobs {
		export.Results = append(export.Results, wire.Result{JobID: job.ID, RunID: 1, Status: workflow.Completed, CompletionTime: "2026-01-01T00:00:00Z"})
	}
	m.measure("import with results, of 500,000 at most", func() { must(m.api.ImportWorkflow(m.ctx, *export)) })
	m.measure("recover them all", func() { must(m.api.RecoverWorkflow(m.ctx, id, wire.RecoverRequest{RetryUnknown: true})) })
	m.ending(id, firsts, 1, workflow.Ready, m.jobs)
	m.end(id, m.jobs, 0)
	m.measure("redo what ran after a failure", func() { m.retry(first) })
	m.want(id, workflow.Blocked, m.jobs)
}

func (m *stallMeter) records() {
	id := must(m.api.CreateWorkflow(m.ctx, wire.Workflow{Name: "records"})).ID
	first := must(m.api.CreateJob(m.ctx, wire.Job{WorkflowID: id, Name: "first", Command: "true"})).ID
	jobs, files := make([]wire.Job, m.jobs), make([]wire.File, m.jobs)
	for i := range jobs {
		jobs[i] = wire.Job{WorkflowID: id, Name: fmt.Sprint("job_", i), Command: "true", DependsOnJobIDs: []int64{first}}
		files[i] = wire.File{WorkflowID: id, Name: jobs[i].Name, Path: jobs[i].Name}
	}
	const mostInARequest = 100_000
	m.measure("bulk create of jobs", func() {
		for part := range slices.Chunk(jobs, mostInARequest) {
			must(m.api.CreateJobs(m.ctx, wire.Jobs{Jobs: part}))
		}
	})
	m.measure("bulk create of files", func() {
		for part := range slices.Chunk(files, mostInARequest) {
			must(m.api.CreateFiles(m.ctx, wire.Files{Files: part}))
		}
	})
}
