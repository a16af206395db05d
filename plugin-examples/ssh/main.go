// Command belay-executor-ssh runs a belay worker on each of a list of Linux hosts.
// Start at main.go; remote.go has what runs on the hosts.
package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk"
)

func main() { sdk.Serve(newExecutor) }

type executor struct {
	// Hosts are [user@]host[:port].
	Hosts []string `json:"hosts"`
	// SSHArgs go to ssh, such as -i and a key.
	SSHArgs []string `json:"ssh_args"`
	// Preamble is shell text that runs before the worker. Jobs get the submitter's variables, not its own.
	Preamble         string   `json:"preamble"`
	Tags             []string `json:"tags"`
	PollIntervalSecs float64  `json:"poll_interval_secs"`

	// dir holds a file for each live allocation, named by its tag, that names its host.
	// With no scheduler to ask, nothing else could tell where a lost Submit went.
	dir string
	// placing makes the choice of a free host and its use one step.
	placing sync.Mutex
}

func newExecutor(config sdk.Config) (sdk.Executor, error) {
	e := &executor{dir: filepath.Join(config.Dir, "hosts"), PollIntervalSecs: 10}
	if err := config.Decode(e); err != nil {
		return nil, err
	}
	return e, os.MkdirAll(e.dir, 0o700)
}

func (e *executor) Describe(context.Context) (sdk.Info, error) {
	return sdk.Info{
		Version: sdk.Version(), Tags: e.Tags, Pooled: true, MaxAllocations: len(e.Hosts),
		PollInterval: time.Duration(e.PollIntervalSecs * float64(time.Second)),
	}, nil
}

// Submit uses the host that the request's partition names, or else the first that is free and answers.
// The host is the handle.
func (e *executor) Submit(ctx context.Context, request sdk.Request) (string, error) {
	e.placing.Lock()
	defer e.placing.Unlock()
	hosts := []string{request.Partition}
	if request.Partition == "" {
		if len(e.Hosts) == 0 {
			return "", sdk.Never(errors.New("the ssh executor has no hosts; list them in its hosts option, or use `belay remote`"))
		}
		hosts = e.freeHosts(request.ExcludeHosts)
	}
	var problems []error
	for _, host := range hosts {
		if err := e.probe(ctx, host, request); err != nil {
			problems = append(problems, err)
			continue
		}
		if err := os.WriteFile(filepath.Join(e.dir, request.Tag), []byte(host), 0o600); err != nil {
			return "", sdk.TryLater(err)
		}
		return host, e.start(ctx, host, request)
	}
	// A worker may have ended since it was last polled, which frees its host for the next try.
	_, _ = e.Poll(ctx, e.placed())
	return "", sdk.TryLater(cmp.Or(errors.Join(problems...), errors.New("every host has a worker")))
}

// placed lists the allocations that have not been seen to end.
func (e *executor) placed() (refs []sdk.Ref) {
	entries, _ := os.ReadDir(e.dir) // with none, every host is free
	for _, entry := range entries {
		refs = append(refs, sdk.Ref{Tag: entry.Name()})
	}
	return refs
}

func (e *executor) freeHosts(excluded []string) []string {
	busy := map[string]bool{}
	for _, ref := range e.placed() {
		busy[e.hostOf(ref)] = true
	}
	return slices.DeleteFunc(slices.Clone(e.Hosts), func(host string) bool {
		name, _, _ := strings.Cut(host[strings.LastIndex(host, "@")+1:], ":")
		return busy[host] || slices.Contains(excluded, name)
	})
}

func (e *executor) hostOf(ref sdk.Ref) string {
	if ref.Handle != "" {
		return ref.Handle
	}
	host, _ := os.ReadFile(filepath.Join(e.dir, ref.Tag)) // without the file, nothing was started
	return string(host)
}

func (e *executor) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	return each(refs, func(ref sdk.Ref) sdk.Status {
		host := e.hostOf(ref)
		if host == "" {
			return sdk.Status{State: sdk.Gone}
		}
		switch running, err := e.isRunning(ctx, host, ref.Tag); {
		case err != nil: // a host that does not answer may still run its jobs
			return sdk.Status{State: sdk.Unknown, Handle: host, Reason: err.Error()}
		case running:
			return sdk.Status{State: sdk.Running, Handle: host}
		}
		_ = os.Remove(filepath.Join(e.dir, ref.Tag)) // the next poll tries again
		return sdk.Status{State: sdk.Ended, Handle: host, Reason: fmt.Sprintf("the worker on %s is gone", host)}
	}), nil
}

func (e *executor) Cancel(ctx context.Context, ref sdk.Ref) error {
	if host := e.hostOf(ref); host != "" {
		return e.stop(ctx, host, ref.Tag)
	}
	return nil
}

// each asks several hosts at once, so that one that is down does not hold up the rest.
func each(refs []sdk.Ref, ask func(sdk.Ref) sdk.Status) []sdk.Status {
	const atOnce = 16
	answers, turns := make([]sdk.Status, len(refs)), make(chan struct{}, atOnce)
	var asking sync.WaitGroup
	for i, ref := range refs {
		turns <- struct{}{}
		asking.Go(func() {
			answers[i] = ask(ref)
			<-turns
		})
	}
	asking.Wait()
	return answers
}
