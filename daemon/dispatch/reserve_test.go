package dispatch_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
	"github.com/belay-hpc/belay/daemon/records"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// behindGate is a workflow whose large job, of high priority, becomes ready while small ones hold the worker.
func behindGate(large, small string) string {
	return `{name: w, resource_requirements: [{name: large, ` + large + `}, {name: small, ` + small + `}], jobs: [{name: gate, command: x, priority: 1, resource_requirements: small},
  {name: "s{i}", command: x, resource_requirements: small, parameters: {i: "1:9"}},
  {name: wide, command: x, priority: 100, resource_requirements: large, depends_on: [gate]}]}`
}

const oneCPU, threeCPUs = "num_cpus: 1, memory: 1g", "num_cpus: 3, memory: 1g"

// end lets a job succeed after a minute.
func end(r *coretest.Rig, w *coretest.Worker, name string) *coretest.Worker {
	r.Skip(time.Second)
	return w.End(name, wire.Report{Cause: workflow.CauseOK, Seconds: 60}).Sync()
}

func TestRoomIsKeptForTheFirstJobInLine(t *testing.T) {
	for name, sizes := range map[string][2]string{
		"CPUs":   {threeCPUs, oneCPU},
		"memory": {"num_cpus: 1, memory: 48g", "num_cpus: 1, memory: 16g"},
		"GPUs":   {oneCPU + ", num_gpus: 3", oneCPU + ", num_gpus: 1"},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, behindGate(sizes[0], sizes[1]))
			w := r.Allocated("n1", 4)
			w.Hello.Capacity.GPUs = 4
			wantRunning(t, end(r, w.Sync(), "gate"), "s1", "s2", "s3")
			wantRunning(t, end(r, w, "s1"), "s2", "s3")
			wantRunning(t, end(r, w, "s2"), "s3", "wide")
		})
	}
}

func TestRoomIsKeptAcrossWorkflows(t *testing.T) {
	r := coretest.With(t, `{name: sweep, jobs: [{name: "s{i}", command: x, parameters: {i: "1:20"}}]}`)
	w := r.Pooled("n1", 6).Sync()
	r.Submit(`{name: urgent, resource_requirements: [{name: r, ` + threeCPUs + `}], jobs: [{name: "long{i}", command: x, parameters: {i: "1:2"}, priority: 1},
  {name: wide, command: x, resource_requirements: r}]}`)
	// In the end the sweep has fewer jobs running, and would be served first.
	for _, name := range []string{"s1", "s2", "s3", "s4", "s5"} {
		end(r, w, name)
	}
	wantRunning(t, w, "long1", "long2", "s6", "wide")
}

func TestAWorkflowOfLargeJobsStarvesNoOther(t *testing.T) {
	file := `{name: w, resource_requirements: [{name: r, num_cpus: %d, memory: 1g}], jobs: [{name: "%s{i}", command: x, resource_requirements: r, parameters: {i: "1:3"}}]}`
	r := coretest.With(t, fmt.Sprintf(file, 3, "a"))
	r.Submit(fmt.Sprintf(file, 2, "b"))
	w := r.Pooled("n1", 4).Sync()
	wantRunning(t, end(r, w, "a1"), "b1", "b2")
	wantRunning(t, end(r, end(r, w, "b1"), "b2"), "a2")
}

func TestASmallJobPassesIfItShouldEndInTime(t *testing.T) {
	const file = `{name: w, resource_requirements: [{name: week, num_cpus: 2, memory: 1g, runtime: P7D}, {name: all, num_cpus: 4, memory: 1g},
  {name: month, num_cpus: 1, memory: 1g, runtime: P30D}, {name: hour, num_cpus: 1, memory: 1g, runtime: PT1H}],
  jobs: [{name: week, command: x, priority: 9, resource_requirements: week}, {name: wide, command: x, priority: 5, resource_requirements: all},
  {name: month, command: x, resource_requirements: month}, {name: "hour{i}", command: x, resource_requirements: hour, parameters: {i: "1:3"}}]}`
	r := coretest.With(t, file)
	w := r.Allocated("n1", 4).Sync()
	wantRunning(t, w, "hour1", "hour2", "week")
	wantRunning(t, end(r, end(r, end(r, w, "week"), "hour1"), "hour2"), "wide")
}

func TestAJobThatOverrunsDoesNotKeepItsWorkerIdle(t *testing.T) {
	r := coretest.With(t, behindGate("num_cpus: 2, memory: 1g", oneCPU))
	w := r.Allocated("n1", 2).Sync()
	wantRunning(t, end(r, w, "gate"), "s1")
	r.Skip(10 * time.Minute)
	wantRunning(t, w.Sync(), "s1", "s2")
}

func TestCPUJobsGoOnBesideOneThatWaitsForAGPU(t *testing.T) {
	r := coretest.With(t, `{name: w, resource_requirements: [{name: gpu, num_gpus: 1, runtime: PT1M, `+oneCPU+`}, {name: cpu, runtime: P1D, `+oneCPU+`}],
  jobs: [{name: "g{i}", command: x, resource_requirements: gpu, parameters: {i: "1:2"}}, {name: "s{i}", command: x, resource_requirements: cpu, parameters: {i: "1:4"}}]}`)
	w := r.Allocated("n1", 4)
	w.Hello.Capacity.GPUs = 1
	wantRunning(t, w.Sync(), "g1", "s1", "s2", "s3")
}

func TestRoomIsKeptBehindAJobThatWaitsForAGPU(t *testing.T) {
	addGPUs := strings.NewReplacer("jobs: [", `jobs: [{name: "g{i}", command: x, priority: 100, resource_requirements: gpu, parameters: {i: "1:2"}}, `,
		"requirements: [", "requirements: [{name: gpu, runtime: P7D, num_gpus: 1, "+oneCPU+"}, ")
	r := coretest.With(t, addGPUs.Replace(behindGate("num_cpus: 2, memory: 1g", oneCPU)))
	w := r.Allocated("n1", 3)
	w.Hello.Capacity.GPUs = 1
	wantRunning(t, end(r, w.Sync(), "gate"), "g1", "s1")
	wantRunning(t, end(r, w, "s1"), "g1", "wide")
}

func TestTheLastParallelSlotGoesToTheFirstJobInLine(t *testing.T) {
	for _, leases := range []int{0, 3} {
		t.Run(fmt.Sprint(leases, " leases"), func(t *testing.T) {
			r := coretest.With(t, strings.Replace(behindGate(oneCPU, oneCPU), "priority: 100", "priority: 100, tags: [far]", 1))
			r.Check(r.Planner.Start(r.Ctx, r.ID, wire.Start{Launch: workflow.Launch{MaxParallelJobs: 1}}))
			near, far := r.ByHand("n1", 1).Leasing(leases).Sync(), r.ByHand("n2", 1, "far")
			wantRunning(t, end(r, near, "gate"), "s1")
			far.Sync()
			wantRunning(t, end(r, near.Sync(), "s1"))
			wantRunning(t, far.Sync(), "wide")
		})
	}
}

func TestNoRoomIsKeptForAJobThatWillNotCome(t *testing.T) {
	t.Run("it is too large", func(t *testing.T) {
		r := coretest.With(t, behindGate(threeCPUs, oneCPU))
		wantRunning(t, end(r, r.Allocated("n1", 2).Sync(), "gate"), "s1", "s2")
	})
	t.Run("it lacks a tag", func(t *testing.T) {
		r := coretest.With(t, strings.Replace(behindGate(threeCPUs, oneCPU), "priority: 100", "priority: 100, tags: [far]", 1))
		wantRunning(t, end(r, r.Allocated("n1", 3).Sync(), "gate"), "s1", "s2", "s3")
	})
	t.Run("another worker keeps room for it", func(t *testing.T) {
		r := coretest.With(t, behindGate(threeCPUs, oneCPU))
		one, other := r.Allocated("n1", 3).Sync(), r.Allocated("n2", 3).Sync()
		wantRunning(t, end(r, one, "gate"), "s1", "s2")
		wantRunning(t, end(r, other, "s3"), "s4", "s5", "s6")
	})
	for name, remove := range map[string]func(*coretest.Rig){
		"another worker has taken it": func(r *coretest.Rig) { r.Allocated("n2", 3).Sync() },
		"it has been disabled": func(r *coretest.Rig) {
			id := r.Job("wide").ID
			r.Check(r.Records.Edit(r.Ctx, r.ID, "ada", func(e *records.Editor) error { return e.ChangeStatus(id, 1, workflow.Disabled) }))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := coretest.With(t, behindGate(threeCPUs, oneCPU))
			w := end(r, r.Allocated("n1", 3).Sync(), "gate")
			wantRunning(t, w, "s1", "s2")
			replies := make(chan *wire.SyncReply)
			waiting := w.Request()
			waiting.Wait = true
			go func() {
				reply, _ := w.Send(waiting)
				replies <- reply
			}()
			remove(r)
			if reply := <-replies; reply == nil || len(reply.Start) != 1 {
				t.Fatalf("the waiting call got %+v", reply)
			}
		})
	}
}

func TestAReservationMovesToAWorkerThatWillHaveRoomSooner(t *testing.T) {
	addWeek := strings.NewReplacer("jobs: [", "jobs: [{name: week, command: x, priority: 2, resource_requirements: week}, ",
		"requirements: [", "requirements: [{name: week, runtime: P7D, "+oneCPU+"}, ")
	r := coretest.With(t, addWeek.Replace(behindGate("num_cpus: 2, memory: 1g", oneCPU)))
	slow, quick := r.Allocated("n1", 2).Sync(), r.Allocated("n2", 2).Sync()
	wantRunning(t, end(r, slow, "gate"), "s3", "week")
	wantRunning(t, end(r, end(r, quick, "s1"), "s2"), "wide")
}

// TestARandomMixKeepsTheWorkerBusy plays jobs on the rig's clock.
func TestARandomMixKeepsTheWorkerBusy(t *testing.T) {
	const cpus, jobs = 16, 400
	for _, largest := range []int{4, 8, 16} {
		t.Run(fmt.Sprint("of up to ", largest, " CPUs"), func(t *testing.T) {
			random, file, lengths := rand.New(rand.NewPCG(1, uint64(largest))), "", map[string]time.Duration{}
			var work time.Duration
			for i := range jobs {
				size, name := 1+random.IntN(largest), fmt.Sprint("j", i)
				lengths[name] = time.Duration(10+random.IntN(90)) * time.Second
				work += time.Duration(size) * lengths[name]
				file += fmt.Sprintf("{name: %s, command: x, resource_requirements: r%d}, ", name, size)
			}
			r := coretest.With(t, `{name: w, resource_requirements: [`+requirements(largest)+`], jobs: [`+file+`]}`)
			began, ends := r.Now(), map[string]time.Time{}
			w := r.Allocated("n1", cpus)
			w.OnStart = func(a wire.Assignment) { ends[a.Name] = r.Now().Add(lengths[a.Name]) }
			for w.Sync(); len(ends) > 0; w.Sync() {
				next := slices.MinFunc(slices.Sorted(maps.Keys(ends)), func(a, b string) int { return ends[a].Compare(ends[b]) })
				r.Skip(ends[next].Sub(r.Now()))
				delete(ends, next)
				w.End(next, wire.Report{Cause: workflow.CauseOK, Seconds: lengths[next].Seconds()})
			}
			busy := work.Seconds() / cpus / r.Now().Sub(began).Seconds()
			if t.Logf("%.1f%% busy", 100*busy); busy < 0.9 || r.Workflow().EndedAt == 0 {
				t.Fatalf("it was busy %.0f%% of the time, and the workflow ended at %d", 100*busy, r.Workflow().EndedAt)
			}
		})
	}
}

func requirements(largest int) (text string) {
	for size := range largest {
		text += fmt.Sprintf("{name: r%d, num_cpus: %[1]d, memory: 1g}, ", size+1)
	}
	return text
}
