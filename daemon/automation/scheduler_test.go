package automation_test

import (
	"sync"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/sdk/spec"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func TestSchedulesFireOnceWhateverTheClockDoes(t *testing.T) {
	const restart, year = 0, 365 * 24 * time.Hour
	type step struct {
		by    time.Duration
		fired int
	}
	for name, c := range map[string]struct {
		cron  string
		steps []step
	}{
		"a sleep":                     {"@hourly", []step{{59 * time.Minute, 0}, {5*time.Hour + 11*time.Minute, 1}, {time.Minute, 1}, {49 * time.Minute, 2}}},
		"a step back":                 {"@hourly", []step{{time.Hour, 1}, {-time.Minute, 1}, {time.Minute, 1}, {time.Hour, 2}}},
		"a step back and a restart":   {"@hourly", []step{{time.Hour, 1}, {-time.Minute, 1}, {restart, 1}, {time.Minute, 1}, {time.Hour, 2}}},
		"a clock that was a year out": {"@hourly", []step{{year, 1}, {time.Minute - year, 1}, {time.Hour, 2}}},
		"an interval":                 {"@every 10m", []step{{time.Hour, 1}, {-time.Hour, 1}, {9 * time.Minute, 1}, {time.Minute, 2}}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := coretest.New(t)
			s := &automation.Scheduler{Automation: r.Automation}
			_, err := s.Add(r.Ctx, "owner", wire.NewSchedule{
				Cron: c.cron, TimeZone: "UTC", Start: wire.Start{Launch: workflow.Launch{Dir: r.Dir, Executor: coretest.Executor}},
				Bundle: spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": "{name: w, jobs: [{name: a, command: x}]}"}},
			})
			r.Check(err)
			var firing sync.WaitGroup
			s.Tick(r.Ctx, &firing)
			for i, step := range c.steps {
				if r.Skip(step.by); step.by == restart {
					s = &automation.Scheduler{Automation: r.Automation}
				}
				wait := s.Tick(r.Ctx, &firing)
				firing.Wait()
				listed, err := s.List(r.Ctx)
				r.Check(err)
				if fired := int(listed[0].LastWorkflowID) + listed[0].SkippedRuns; fired != step.fired || wait <= 0 || wait > time.Second {
					t.Fatalf("after step %d it has fired %d times, not %d, and looks again in %s", i+1, fired, step.fired, wait)
				}
			}
		})
	}
}

func TestAScheduleWaitsForAllOfItsRuns(t *testing.T) {
	t.Parallel()
	r := coretest.New(t)
	s := &automation.Scheduler{Automation: r.Automation}
	added, err := s.Add(r.Ctx, auth.OwnerName(), wire.NewSchedule{
		Cron: "@hourly", Start: wire.Start{Launch: workflow.Launch{Dir: r.Dir, Executor: coretest.Executor}},
		Bundle: spec.Bundle{Main: "flow.yaml", Files: map[string]string{"flow.yaml": "{name: w, jobs: [{name: a, command: x}]}"}},
	})
	r.Check(err)
	fire := func(want int64, when string) {
		t.Helper()
		r.Check(r.Automation.RunSchedule(r.Ctx, added.ID))
		row, err := r.Read().Schedule(added.ID)
		if r.Check(err); row.LastWorkflowID != want {
			t.Fatalf("%s, the last run is %d and not %d", when, row.LastWorkflowID, want)
		}
	}
	r.ID = 1
	fire(1, "at first")
	w := r.Pooled("n1", 1).Sync().End("a", coretest.Exit(1)).Sync()
	fire(2, "after a failure")
	w.Sync().End("a", coretest.OK()).Sync()
	r.Check(r.Planner.Retry(r.Ctx, r.Job("a").ID, 1, new(9), "ada"))
	fire(2, "beside an old run that was taken up")
	w.Sync()
	r.Check(r.Engine.Cancel(r.Ctx, 1, "asked"))
	fire(2, "beside a job that is being stopped")
	w.Sync().End("a", coretest.Exit(143)).Sync()
	fire(3, "once that is gone")
	w.Sync()
	r.Check(r.Engine.Delete(r.Ctx, 3))
	fire(3, "beside a job of a run that was deleted")
	w.Sync().End("a", coretest.Exit(143)).Sync()
	fire(4, "once that is gone too")
}
