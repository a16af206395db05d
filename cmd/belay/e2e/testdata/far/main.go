// Command far is the local executor with another reach, so that tests can use the workers' listeners with no scheduler.
package main

import (
	"context"
	"os"
	"slices"

	"github.com/belay-hpc/belay/plugins/local"
	"github.com/belay-hpc/belay/sdk"
)

type options struct {
	Container bool `json:"container"`
	// Launcher goes in front of the worker's command.
	Launcher []string `json:"launcher"`
	// GivenUp is a file. While it exists every allocation is said to have ended, though its worker lives.
	GivenUp string `json:"given_up"`
}

type executor struct {
	sdk.Executor
	options
}

func main() {
	sdk.Serve(func(config sdk.Config) (sdk.Executor, error) {
		var e executor
		err := config.Decode(&e.options)
		if config.Options = []byte(`{"cpus": 4, "memory": "4g"}`); err == nil {
			e.Executor, err = local.New(config)
		}
		return e, err
	})
}

func (e executor) Describe(ctx context.Context) (sdk.Info, error) {
	info, err := e.Executor.Describe(ctx)
	if info.Reach = sdk.ReachNetwork; e.Container {
		info.Reach = sdk.ReachContainer
	}
	return info, err
}

func (e executor) Submit(ctx context.Context, request sdk.Request) (string, error) {
	request.Command = slices.Concat(e.Launcher, request.Command)
	return e.Executor.Submit(ctx, request)
}

func (e executor) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	if _, err := os.Stat(e.GivenUp); err == nil {
		return slices.Repeat([]sdk.Status{{State: sdk.Ended}}, len(refs)), nil
	}
	return e.Executor.Poll(ctx, refs)
}
