package client_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
)

func check(err error) {
	if err != nil {
		log.Panic(err)
	}
}

// Submit a workflow file, wait for its end, and read the results.
func Example() {
	// `belay -f json daemon status` prints the address as url.
	api, err := client.New(os.Getenv("TORC_API_URL"))
	check(err)
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Minute)
	defer cancel()

	check(os.WriteFile("flow.yaml", []byte(`
name: demo
jobs:
  - {name: prepare, command: echo ready}
  - {name: train, command: exit 3, depends_on: [prepare]}
`), 0o600))
	bundle, _, err := spec.ReadWorkflow("flow.yaml")
	check(err)
	start := wire.Start{Environment: os.Environ()}
	start.Dir, err = os.Getwd()
	check(err)
	submitted, err := api.SubmitWorkflow(ctx, wire.Submission{Bundle: bundle, Start: &start})
	check(err)

	// Each call answers at the end, or after its timeout.
	status := new(wire.WorkflowStatus)
	for !status.IsComplete {
		status, err = api.WaitForWorkflow(ctx, submitted.WorkflowID, client.WaitForWorkflowParams{TimeoutMs: new(int64(30_000))})
		check(err)
	}
	fmt.Println("the workflow has", status.State)

	results, err := api.ListResults(ctx, client.ListResultsParams{WorkflowID: submitted.WorkflowID})
	check(err)
	for _, result := range results.Items {
		fmt.Println(result.JobName, result.Status, result.ReturnCode)
	}
	// Output:
	// the workflow has failed
	// prepare completed 0
	// train failed 3
}

// Build a workflow record by record, and read its jobs back over several pages.
func ExampleAll() {
	api, err := client.New(os.Getenv("TORC_API_URL"))
	check(err)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	w, err := api.CreateWorkflow(ctx, wire.Workflow{Name: "sweep", User: "me"})
	check(err)
	for _, name := range []string{"small", "medium", "large"} {
		_, err := api.CreateJob(ctx, wire.Job{WorkflowID: w.ID, Name: name, Command: "./train " + name})
		check(err)
	}

	jobs, err := client.All(func(offset int64) (*wire.Page[wire.Job], error) {
		return api.ListJobs(ctx, client.ListJobsParams{WorkflowID: w.ID, Offset: &offset, Limit: new(int64(2))})
	})
	check(err)
	for _, job := range jobs {
		fmt.Println(job.Name, job.Status)
	}
	// Output:
	// small uninitialized
	// medium uninitialized
	// large uninitialized
}

// Tell the daemon's refusal from a call that did not get through.
func ExampleStatusCode() {
	api, err := client.New(os.Getenv("TORC_API_URL"))
	check(err)
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	switch _, err := api.GetWorkflow(ctx, 404); {
	case client.StatusCode(err) == http.StatusNotFound:
		fmt.Println("there is no such workflow")
	case client.StatusCode(err) != 0:
		fmt.Println("refused:", err)
	case err != nil:
		fmt.Println("no answer:", err)
	}
	// Output: there is no such workflow
}
