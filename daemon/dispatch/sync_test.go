package dispatch_test

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/wire"
)

func TestTheWorkflowWithTheFewestRunningJobsIsServedFirst(t *testing.T) {
	r := coretest.With(t, `{name: busy, jobs: [{name: "busy{i}", command: x, parameters: {i: "1:9"}}]}`)
	r.Pooled("n1", 2).Sync()
	r.Submit(`{name: late, jobs: [{name: "late{i}", command: x, parameters: {i: "1:9"}}]}`)
	for _, want := range []string{"late1", "late2"} {
		if got := r.Pooled("n2", 1).Sync().Names(); !slices.Equal(got, []string{want}) {
			t.Fatalf("the next free worker takes %v, want %s", got, want)
		}
	}
}

// hold makes the worker's next call as a long poll, and returns once it waits. answered gives what has come since.
func hold(ctx context.Context, w *coretest.Worker) (answered func() wire.SyncReply) {
	request := w.Request()
	request.Wait = true
	replies := make(chan wire.SyncReply, 1)
	go func() {
		if reply, err := w.SendUntil(ctx, request); err == nil {
			replies <- *reply
		}
	}()
	synctest.Wait()
	return func() (reply wire.SyncReply) {
		synctest.Wait()
		select {
		case reply = <-replies:
		default:
		}
		return reply
	}
}

// No time passes in these, so the heartbeat cannot make up for a wake-up that was dropped.
func TestAWaitingWorkerIsWoken(t *testing.T) {
	t.Parallel()
	const fanOut = `{name: fan, jobs: [{name: a, command: x}, {name: "b{i}", command: x, depends_on: [a], parameters: {i: "1:3"}}]}`
	for name, test := range map[string]func(*testing.T, *coretest.Rig, *coretest.Worker){
		"for work, and passes the offer on": func(t *testing.T, r *coretest.Rig, busy *coretest.Worker) {
			first, second := hold(t.Context(), r.ByHand("n2", 1)), hold(t.Context(), r.ByHand("n3", 1))
			busy.End("a", coretest.OK()).Sync()
			if a, b := first().Start, second().Start; len(a) != 1 || len(b) != 1 {
				t.Errorf("the two that waited were given %v and %v", a, b)
			}
		},
		"to kill a job": func(t *testing.T, r *coretest.Rig, busy *coretest.Worker) {
			answered := hold(t.Context(), busy)
			r.Check(r.Planner.Retry(r.Ctx, r.Job("a").ID, 1, new(9), "ada"))
			if reply := answered(); len(reply.Kill) != 1 {
				t.Errorf("the worker was told %+v", reply)
			}
		},
		"to leave": func(t *testing.T, r *coretest.Rig, _ *coretest.Worker) {
			answered := hold(t.Context(), r.ByHand("n2", 1))
			r.Check(r.Engine.Cancel(r.Ctx, r.ID, "asked"))
			if reply := answered(); !reply.Exit {
				t.Errorf("the idle worker was told %+v", reply)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := coretest.New(t)
				r.Submit(fanOut)
				test(t, r, r.ByHand("n1", 1).Sync())
			})
		})
	}
}
