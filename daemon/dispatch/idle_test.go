package dispatch_test

import (
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/daemon/core/coretest"
)

func TestLeasesLeaveNoRoomIdleThatAnotherJobCouldUse(t *testing.T) {
	for name, large := range map[string]string{"GPUs": oneCPU + ", num_gpus: 1", "memory": "num_cpus: 1, memory: 48g", "CPUs": threeCPUs} {
		first := `{name: w, resource_requirements: [{name: r, ` + large + `}], jobs: [{name: "l{i}", command: x, priority: 1, resource_requirements: r, parameters: {i: "1:9"}}`
		lessee := func(t *testing.T, file string) *coretest.Worker {
			w := coretest.With(t, file).Allocated("n1", 4).Leasing(2)
			w.Hello.Capacity.GPUs = 1
			return w.Sync()
		}
		t.Run(name, func(t *testing.T) {
			w := lessee(t, first+", "+sweepJobs+"]}")
			running := len(w.Running)
			if w.End("s1", coretest.OK()).Sync(); len(w.Running) != running {
				t.Fatalf("it ran %d jobs, and now runs %v, with leases of %v", running, w.Names(), w.Leased())
			}
		})
		t.Run(name+" with no other job", func(t *testing.T) { wantLeases(t, lessee(t, first+"]}"), "l2", "l3") })
	}
}

func TestOneJobOfUnknownLengthPassesALongWait(t *testing.T) {
	waiting := func(t *testing.T, runtime string) (*coretest.Rig, *coretest.Worker) {
		r := coretest.With(t, `{name: w, resource_requirements: [{name: long, runtime: PT30M, `+oneCPU+`}, {name: all, num_cpus: 4, memory: 1g},
  {name: a, num_cpus: 1, memory: 2g`+runtime+`}, {name: b, num_cpus: 1, memory: 3g`+runtime+`}],
  jobs: [{name: long, command: x, priority: 9, resource_requirements: long}, {name: wide, command: x, priority: 5, resource_requirements: all},
  {name: "{k}{i}", command: x, resource_requirements: "{k}", parameters: {k: [a, b], i: "1:3"}}]}`)
		w := r.Allocated("n1", 4).Sync()
		r.Skip(time.Second)
		wantRunning(t, w.Sync(), "long")
		r.Skip(time.Minute)
		return r, w.Sync()
	}
	t.Run("and its like follow if it was short", func(t *testing.T) {
		r, w := waiting(t, "")
		wantRunning(t, w, "a1", "long")
		wantRunning(t, end(r, w, "a1"), "a2", "a3", "long")
	})
	t.Run("and no other passes while it runs", func(t *testing.T) {
		r, w := waiting(t, "")
		r.Skip(time.Minute)
		wantRunning(t, end(r, w.Sync(), "long"), "a1")
		wantRunning(t, end(r, w, "a1"), "wide")
	})
	t.Run("unless it declares a runtime", func(t *testing.T) {
		_, w := waiting(t, ", runtime: PT2H")
		wantRunning(t, w, "long")
	})
}

func TestAWorkerThatHoldsJobsAndHasStoppedCallingIsNamed(t *testing.T) {
	r := coretest.With(t, sweep)
	r.ByHand("n1", 1).Leasing(5).Sync()
	r.ByHand("n2", 1).Sync()
	for _, want := range []int{0, 1} {
		notices, err := r.Dispatcher.Absences(r.Read(), r.Workflow())
		if r.Check(err); len(notices) != want || (want > 0 && !strings.Contains(notices[0], "worker 1 on n1 has stopped calling")) {
			t.Fatalf("the notices are %q, want %d", notices, want)
		}
		r.Skip(10 * time.Second)
	}
}
