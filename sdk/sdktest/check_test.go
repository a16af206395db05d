package sdktest_test

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/sdktest"
)

// flawed is a scheduler of child processes with one of the mistakes that plugins make.
type flawed struct {
	flaw     string
	children *sync.Map
}

type child struct {
	pid   int
	ended chan struct{}
}

func (f flawed) Describe(context.Context) (sdk.Info, error) {
	return sdk.Info{Version: "1", PollInterval: time.Second}, nil
}

func (f flawed) Submit(_ context.Context, request sdk.Request) (string, error) {
	switch f.flaw {
	case "drops empty words":
		request.Command = slices.DeleteFunc(request.Command, func(word string) bool { return word == "" })
	case "leaks":
		exports, _ := batch.Exports(request)
		if err := os.WriteFile(filepath.Join(request.Dir, "job.sh"), []byte(exports), 0o600); err != nil {
			return "", err
		}
		_ = os.Chmod(filepath.Join(request.Dir, "job.sh"), 0o644)
	}
	cmd := exec.Command("sh", request.Command...)
	cmd.Env = batch.Environ(os.Environ(), request)
	if err := cmd.Start(); err != nil {
		return "", err
	}
	c := child{cmd.Process.Pid, make(chan struct{})}
	f.children.Store(request.Tag, c)
	go func() { _ = cmd.Wait(); close(c.ended) }()
	return "id-" + request.Tag, nil
}

func (f flawed) Poll(_ context.Context, refs []sdk.Ref) (statuses []sdk.Status, _ error) {
	for _, ref := range refs {
		status := sdk.Status{State: sdk.Gone}
		if c, known := f.children.Load(ref.Tag); known && (ref.Handle != "" || f.flaw != "needs handles") {
			select {
			case <-c.(child).ended:
				status.State = sdk.Ended
			default:
				status = sdk.Status{State: sdk.Running, Handle: "id-" + ref.Tag}
			}
		}
		statuses = append(statuses, status)
	}
	if f.flaw == "sorts" {
		slices.SortFunc(statuses, func(a, b sdk.Status) int { return int(a.State - b.State) })
	}
	return statuses, nil
}

func (f flawed) Cancel(ctx context.Context, ref sdk.Ref) error {
	if statuses, _ := f.Poll(ctx, []sdk.Ref{ref}); statuses[0].State != sdk.Running {
		return nil
	}
	if f.flaw == "only forgets" {
		f.children.Delete(ref.Tag)
		return nil
	}
	c, _ := f.children.Load(ref.Tag)
	_ = syscall.Kill(c.(child).pid, syscall.SIGKILL)
	return nil
}

func TestTheSuiteCatchesEachFlaw(t *testing.T) {
	for flaw, want := range map[string]string{
		"none": "", "drops empty words": "runs the command", "leaks": "keeps the secret", "needs handles": "finds an allocation by its tag",
		"sorts": "answers concurrent polls in order", "keeps state": "loses nothing", "only forgets": "cancels, and leaves no process",
	} {
		t.Run(flaw, func(t *testing.T) {
			t.Parallel()
			children := new(sync.Map)
			factory := func(sdk.Config) (sdk.Executor, error) {
				if flaw == "keeps state" {
					return flawed{flaw, new(sync.Map)}, nil
				}
				return flawed{flaw, children}, nil
			}
			var failed string
			err := sdktest.Check(t.Context(), sdktest.Factory(t, factory, ""), sdktest.Site{Dir: t.TempDir()}, func(r sdktest.Result) {
				if !r.Passed {
					failed = r.Name
				}
			})
			if !strings.HasPrefix(failed, want) || (err == nil) != (want == "") {
				t.Errorf("got %v, want a failure of %q", err, want)
			}
		})
	}
}
