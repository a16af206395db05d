package main

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Parts of workflow files, for trial.file.
const (
	eachJob   = `command: x, use_parameters: [i]`
	firstJobs = `{name: "a_{i}", ` + eachJob + `}`
	partFiles = `files: [{name: "part_{i}", path: "part_{i}", use_parameters: [i]}], `
	partData  = `user_data: [{name: "part_{i}", data: 1, use_parameters: [i]}], `
	makeParts = `{name: "a_{i}", output_files: ["part_{i}"], ` + eachJob + `}`
	fileStage = partFiles + `jobs: [` + makeParts + `, {name: "b_{i}", input_file_regexes: [^part_], ` + eachJob + `}]`

	ownRequirements = `resource_requirements: [<{name: r#, num_cpus: 1, memory: #m}>], jobs: [{name: "a_{i}", resource_requirements: "r{i}", ` + eachJob + `}]`
)

var graphRows = []growthRow{
	{"a sweep", 1000, runs(`jobs: [` + firstJobs + `]`)},
	{"jobs that each have their own requirements", 300, runs(ownRequirements)},
	{"active workflows", 30, func(t *trial) { t.manyWorkflows(20) }},
	{"workflows of one job", 100, func(t *trial) { t.manyWorkflows(1) }},
	{"one job's outputs", 1000, runs(partFiles + `jobs: [{name: split, command: x, output_file_regexes: [^part_]}]`)},
	{"failures that back off", 400, func(t *trial) {
		t.work(t.start(`failure_handlers: [{name: h, rules: [{exit_codes: [75], backoff: 30m}]}],
			jobs: [{name: "a_{i}", failure_handler: h, `+eachJob+`}]`), t.n, func(wire.Assignment) int { return 75 })
	}},
	{"`job_dependencies` and `include_relationships` on a fan-in", 2000, func(t *trial) {
		t.start(`jobs: [` + firstJobs + `, {name: gate, command: x, depends_on_regexes: [^a_]}, {name: "b_{i}", depends_on: [gate], ` + eachJob + `}]`)
		t.get("/workflows/1/job_dependencies?limit=100000")
		t.get("/workflows/1/jobs?include_relationships=true&limit=100000")
	}},
	{"all on all through `input_file_regexes`", 300, runsTwice(fileStage)},
	{"all on all through a list of files", 300, runsTwice(partFiles + `jobs: [` + makeParts + `, {name: "b_{i}", input_files: [<part_#>], ` + eachJob + `}]`)},
	{"all on all through user data", 300, runsTwice(partData + `jobs: [{name: "a_{i}", output_user_data: ["part_{i}"], ` + eachJob + `},
		{name: "b_{i}", input_user_data_regexes: [^part_], ` + eachJob + `}]`)},
	{"all on all through one file", 300, runsTwice(`files: [{name: f, path: f}],
		jobs: [{name: "a_{i}", output_files: [f], ` + eachJob + `}, {name: "b_{i}", input_files: [f], ` + eachJob + `}]`)},
	{"all on all through `depends_on_regexes`", 300, runsTwice(`jobs: [` + firstJobs + `, {name: "b_{i}", depends_on_regexes: [^a_], ` + eachJob + `}]`)},
	{"all on all through a list of jobs", 300, runs(`jobs: [` + firstJobs + `, {name: "b_{i}", depends_on: [<a_#>], ` + eachJob + `}]`)},
	{"a pattern with a parameter and an alternative", 300, runs(`jobs: [` + firstJobs + `, {name: "b_{i}", ` + eachJob + `},
		{name: "c_{i}", depends_on_regexes: ["^a_{i}$|^b_{i}$"], ` + eachJob + `}]`)},
	{"a fan-in", 1000, runs(`jobs: [` + firstJobs + `, {name: last, command: x, depends_on_regexes: [^a_]}]`)},
	{"a fan-out", 1000, runs(`jobs: [{name: first, command: x}, {name: "b_{i}", depends_on: [first], ` + eachJob + `}]`)},
	{"a chain", 300, runs(`jobs: [{name: a_0, command: x}, <{name: a_#, command: x, depends_on: [a_@]}>]`)},
	{"layers of 10 with a barrier between", 50, runs(`jobs: [{name: "a_0_{j}", command: x, parameters: {j: "1:10"}},
		<{name: "a_#_{j}", command: x, parameters: {j: "1:10"}, depends_on_regexes: [^a_@_]}>]`)},
	{"layers of 10 chains", 50, runs(`jobs: [{name: "a_0_{j}", command: x, parameters: {j: "1:10"}},
		<{name: "a_#_{j}", command: x, parameters: {j: "1:10"}, depends_on: ["a_@_{j}"]}>]`)},
	{"files that each join two jobs", 300, runsTwice(partFiles + `jobs: [` + makeParts + `, {name: "b_{i}", input_files: ["part_{i}"], ` + eachJob + `}]`)},
	{"failure handlers", 200, func(t *trial) {
		t.work(t.start(`failure_handlers: [<{name: h#, rules: [{exit_codes: [75], max_retries: 1}]}>],
			jobs: [{name: "a_{i}", failure_handler: "h{i}", `+eachJob+`}]`), untilTheEnd, func(wire.Assignment) int { return 75 })
	}},
	{"actions", 100, runs(`jobs: [` + firstJobs + `],
		actions: [<{trigger_type: on_jobs_complete, action_type: run_commands, jobs: [a_#], commands: [x]}>]`)},
	{"sub-workflows", 100, func(t *trial) {
		id := must(t.api.SubmitWorkflow(t.ctx, wire.Submission{
			Bundle: spec.Bundle{Main: "main.yaml", Files: map[string]string{
				"main.yaml": t.file(`jobs: [{name: "a_{i}", workflow: child.yaml, use_parameters: [i]}]`), "child.yaml": sweepFile(2, "x"),
			}},
			Start: t.byHandStart(),
		})).WorkflowID
		t.work(0, 2*t.n, succeeds)
		t.await(func() bool { return must(t.api.GetWorkflowStatus(t.ctx, id)).State == wire.StateCompleted })
	}},
}

func (t *trial) byHandStart() *wire.Start {
	return &wire.Start{Launch: workflow.Launch{Dir: t.dir, Executor: workflow.ExecutorNone}}
}

// file makes a workflow of keys, with a parameter i from 1 to n. Text in angle brackets becomes a list of n, with # for i and @ for i-1.
func (t *trial) file(keys string) string {
	text := fmt.Sprintf(`{name: growth, parameters: {i: "1:%d"}, `, t.n)
	for {
		before, rest, found := strings.Cut(keys, "<")
		if text += before; !found {
			return strings.ReplaceAll(text, "\t", " ") + "}"
		}
		item, after, _ := strings.Cut(rest, ">")
		items := make([]string, t.n)
		for i := range items {
			items[i] = strings.NewReplacer("#", strconv.Itoa(i+1), "@", strconv.Itoa(i)).Replace(item)
		}
		text, keys = text+strings.Join(items, ",\n "), after
	}
}

func (t *trial) start(keys string) int64 { return t.submit(t.api, t.file(keys)) }

func runs(keys string) func(*trial) { return func(t *trial) { t.complete(t.start(keys)) } }

// runsTwice also records provenance, exports and imports, changes every file and reinitializes, resumes an edit, retries, and in the end deletes the workflow.
func runsTwice(keys string) func(*trial) {
	return func(t *trial) {
		id := t.start(keys)
		t.complete(id)
		must(t.api.RecordProvenance(t.ctx, id))
		export := must(t.api.ExportWorkflow(t.ctx, id, client.ExportWorkflowParams{Compact: new(true)}))
		must(t.api.InitializeJobs(t.ctx, must(t.api.ImportWorkflow(t.ctx, *export)).WorkflowID, client.InitializeJobsParams{}))
		stats := []wire.FileStat{}
		for _, file := range export.Files {
			stats = append(stats, wire.FileStat{ID: file.ID, Exists: true, Mtime: new(2.0)})
		}
		for _, data := range export.UserData {
			data.Data = []byte("2")
			must(t.api.UpdateUserData(t.ctx, data.ID, data))
		}
		must(t.api.ReinitializeWorkflow(t.ctx, id, client.ReinitializeWorkflowParams{}, wire.FileStats{Files: stats}))
		must(t.api.StartWorkflow(t.ctx, id, *t.byHandStart()))
		t.complete(id)
		t.resume(id, t.file(strings.ReplaceAll(keys, "command: x", "command: y")))
		t.complete(id)
		must(t.api.RepeatJobs(t.ctx, id, wire.Repetition{Jobs: []string{"a_*"}, Start: *t.byHandStart()}))
		t.complete(id)
		must(t.api.DeleteWorkflow(t.ctx, id))
	}
}

func (t *trial) manyWorkflows(jobs int) {
	for range t.n {
		t.submit(t.api, sweepFile(jobs, "x"))
	}
	t.work(0, t.n*jobs, succeeds)
}
