package sweeper_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// No sweep runs here, and the settings are the defaults.
func TestEachLimitIsActedOnWithinTwoSeconds(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		file      string
		hasWorker bool
		limit     time.Duration
		want      workflow.Cause
	}{
		"a silent worker":               {"jobs: [{name: a, command: x}]", true, 120 * time.Second, workflow.CauseWorkerLost},
		"a silent worker's job timeout": {"jobs: [{name: a, command: x, timeout: 10s}]", true, 15 * time.Second, workflow.CauseTimeout},
		"a workflow's timeout":          {"timeout: 5s\njobs: [{name: a, command: x}]", true, 5 * time.Second, workflow.CauseCanceled},
		"a tag that nothing has":        {"jobs: [{name: a, command: x, tags: [fpga]}]", false, 30 * time.Second, workflow.CauseUnmatched},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := coretest.NewWithClock(t, time.Now)
				ctx, stop := context.WithCancel(r.Ctx)
				defer synctest.Wait()
				defer stop()
				go r.Sweeper.KeepDeadlines(ctx)
				time.Sleep(200 * time.Second)
				if r.Submit("name: due\n" + c.file); c.hasWorker {
					r.ByHand("n1", 1).Sync()
				}
				causes := func() (ended []workflow.Cause) {
					synctest.Wait()
					for _, a := range r.Attempts("a") {
						if a.EndedAt > 0 {
							ended = append(ended, a.Cause)
						}
					}
					return ended
				}
				if time.Sleep(c.limit - time.Millisecond); len(causes()) > 0 {
					t.Fatalf("before its limit the job has ended with %v", causes())
				}
				if time.Sleep(2 * time.Second); !slices.Equal(causes(), []workflow.Cause{c.want}) {
					t.Fatalf("2 s after its limit the job has ended with %v, want %s", causes(), c.want)
				}
			})
		})
	}
}

// A next sweep that is further off than the interval is also what cron has when the clock is set back.
func TestTheSweepIsNeverFurtherOffThanItsInterval(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := coretest.NewWithClock(t, time.Now)
		var settings atomic.Pointer[config.Config]
		var sweeps atomic.Int32
		every := func(seconds config.Seconds) {
			next := config.Default()
			next.Recovery.SweepIntervalSecs = seconds
			settings.Store(&next)
		}
		every(3600)
		r.Sweeper.Config, r.Sweeper.OnSweep = settings.Load, func(time.Duration) { sweeps.Add(1) }
		ctx, stop := context.WithCancel(r.Ctx)
		defer synctest.Wait()
		defer stop()
		go r.Sweeper.SweepOnSchedule(ctx)
		synctest.Wait()
		every(60)
		if time.Sleep(200 * time.Second); sweeps.Load() != 3 {
			t.Errorf("there were %d sweeps", sweeps.Load())
		}
	})
}
