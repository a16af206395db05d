package sdk_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// queue is an executor for a scheduler with three commands.
type queue struct {
	// SubmitCommand takes a tag and the worker's command, and prints an id.
	SubmitCommand []string `json:"submit"`
	// StateCommand takes a tag, and prints the state of the allocation that has it.
	StateCommand  []string `json:"state"`
	CancelCommand []string `json:"cancel"`
}

func newQueue(config sdk.Config) (sdk.Executor, error) {
	q := new(queue)
	return q, config.Decode(q)
}

func (q *queue) Describe(context.Context) (sdk.Info, error) {
	return sdk.Info{Version: "1.0", PollInterval: 30 * time.Second}, nil
}

func (q *queue) Submit(ctx context.Context, request sdk.Request) (string, error) {
	// request.Env holds a secret, so it travels in the environment and never in arguments.
	argv := slices.Concat(q.SubmitCommand, []string{request.Tag}, request.Command)
	output, err := batch.Command{Argv: argv, Env: batch.Environ(os.Environ(), request)}.Run(ctx)
	if errors.Is(err, batch.ErrNotStarted) {
		return "", sdk.Never(err)
	}
	return strings.TrimSpace(output.Stdout), err
}

func (q *queue) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	states := map[string]sdk.State{"queued": sdk.Pending, "running": sdk.Running, "done": sdk.Ended, "no such job": sdk.Gone}
	statuses := make([]sdk.Status, len(refs))
	for i, ref := range refs {
		output, err := batch.Command{Argv: slices.Concat(q.StateCommand, []string{ref.Tag})}.Run(ctx)
		if err != nil {
			return nil, err
		}
		// An answer that is not understood gives sdk.Unknown, and the allocation's jobs wait.
		statuses[i] = sdk.Status{State: states[strings.TrimSpace(output.Stdout)], Handle: ref.Handle}
	}
	return statuses, nil
}

func (q *queue) Cancel(ctx context.Context, ref sdk.Ref) error {
	_, err := batch.Command{Argv: slices.Concat(q.CancelCommand, []string{ref.Tag})}.Run(ctx)
	return err
}

// A plugin's main is sdk.Serve(newQueue). This makes the calls that the daemon would, with shell lines for a scheduler.
func ExampleExecutor() {
	executor, err := newQueue(sdk.Config{Name: "queue", Options: []byte(`{
		"submit": ["sh", "-c", "echo 4711"],
		"state":  ["sh", "-c", "echo queued"],
		"cancel": ["true"]
	}`)})
	if err != nil {
		log.Fatal(err)
	}
	ctx, ref := context.Background(), sdk.Ref{Tag: "belay-abc"}
	if ref.Handle, err = executor.Submit(ctx, sdk.Request{Tag: ref.Tag, Command: []string{"belay", "worker"}}); err != nil {
		log.Fatal(err)
	}
	statuses, err := executor.Poll(ctx, []sdk.Ref{ref})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(ref.Handle, "is", statuses[0].State)
	fmt.Println("cancel:", executor.Cancel(ctx, ref))
	// Output:
	// 4711 is pending
	// cancel: <nil>
}

// A key that the plugin does not have is refused, and belay shows the user why.
func ExampleConfig_Decode() {
	options := struct {
		Queue string `json:"queue"`
		Slots int    `json:"slots"`
	}{Queue: "main"}
	err := sdk.Config{Name: "grid", Options: []byte(`{"slots": 8}`)}.Decode(&options)
	fmt.Println(options.Queue, options.Slots, err)
	fmt.Println(sdk.Config{Name: "grid", Options: []byte(`{"slot": 8}`)}.Decode(&options))
	// Output:
	// main 8 <nil>
	// executors.grid: json: unknown field "slot"
}

// The kind of Submit's error tells belay what to do next. Mark one only if nothing was started.
func ExampleTryLater() {
	for _, err := range []error{
		sdk.TryLater(errors.New("the queue is full")),
		sdk.Never(errors.New("no such account")),
		sdk.Unrunnable(errors.New("no such image")),
		errors.New("the scheduler did not answer"),
	} {
		switch {
		case errors.Is(err, sdk.ErrTryLater):
			fmt.Printf("%v: submit again later\n", err)
		case errors.Is(err, sdk.ErrUnrunnable): // it is an ErrNever too, so it comes first
			fmt.Printf("%v: fail the jobs\n", err)
		case errors.Is(err, sdk.ErrNever):
			fmt.Printf("%v: wait for the user\n", err)
		default:
			fmt.Printf("%v: look for the tag\n", err)
		}
	}
	// Output:
	// the queue is full: submit again later
	// no such account: wait for the user
	// no such image: fail the jobs
	// the scheduler did not answer: look for the tag
}

// The cause that Poll gives for an allocation becomes that of the jobs that were running in it.
func ExampleStatus_JobCause() {
	fmt.Println(sdk.Status{State: sdk.Ended, Cause: workflow.CauseWalltime}.JobCause())
	fmt.Println(sdk.Status{State: sdk.Ended, Cause: workflow.CauseCanceled}.JobCause())
	// Output:
	// walltime
	// worker_lost
}
