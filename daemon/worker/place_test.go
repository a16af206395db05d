package worker

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/belay-hpc/belay/sdk/client"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func detectWith(t *testing.T, squeue, variables string) Options {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "squeue"), []byte("#!/bin/sh\n"+squeue), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, pair := range os.Environ() {
		if hasAnyPrefix(pair, "SLURM", "PBS_", "BELAY_") || slices.Contains(gpuVariables, nameOf(pair)) {
			t.Setenv(nameOf(pair), "")
		}
	}
	for pair := range strings.FieldsSeq("PATH=" + dir + " " + variables) {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}
	options, err := Detect(t.Context(), workflow.Resources{}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return options
}

func TestEndOfAllocation(t *testing.T) {
	for name, c := range map[string]struct {
		squeue, variables string
		left, walltime    time.Duration
	}{
		"minutes":        {"echo 9:00 10:00", "SLURM_JOB_ID=1 BELAY_WORKER_WALLTIME=PT1H", 9 * time.Minute, 10 * time.Minute},
		"days":           {"echo 1:00:00 2-00:00:00", "SLURM_JOB_ID=1", time.Hour, 48 * time.Hour},
		"unlimited":      {"echo UNLIMITED UNLIMITED", "SLURM_JOB_ID=1", 0, 0},
		"squeue is down": {"exit 1", "SLURM_JOB_ID=1 BELAY_WORKER_WALLTIME=PT1H", time.Hour, time.Hour},
		"Torque":         {"", "PBS_JOBID=1 PBS_WALLTIME=600", 10 * time.Minute, 10 * time.Minute},
		"the daemon's own batch job": {
			"echo 9:00 10:00", "SLURM_JOB_ID=1 BELAY_WORKER_TOKEN=t BELAY_WORKER_URLS=unix:///none", 0, 0,
		},
	} {
		t.Run(name, func(t *testing.T) {
			before := time.Now()
			place := detectWith(t, c.squeue, c.variables).Place
			isRight := !place.End.Before(before.Add(c.left)) && !place.End.After(time.Now().Add(c.left))
			if place.Walltime != c.walltime || isRight == (c.left == 0) {
				t.Errorf("got %+v", place)
			}
		})
	}
}

func TestWorkersOfOneStepShareTheirNode(t *testing.T) {
	options := detectWith(t, "exit 1", "SLURM_JOB_ID=1 SLURM_JOB_NUM_NODES=2 SLURM_STEP_NUM_NODES=2 SLURM_STEP_NUM_TASKS=4 "+
		"SLURM_CPUS_ON_NODE=8 SLURM_MEM_PER_CPU=100 SLURM_STEP_GPUS=6,7 BELAY_WORKER_GPUS=4")
	want := workflow.Resources{CPUs: 4, Memory: 400 * workflow.MiB, GPUs: 2}
	if options.Hello.Capacity != want || options.Hello.Nodes != 1 || !slices.Equal(options.GPUs, []string{"6", "7"}) {
		t.Errorf("got %+v with the GPUs %q", options.Hello, options.GPUs)
	}
}

// endingWorker has just had its first reply, in an allocation of an hour, and runs a job that saves its work.
func endingWorker(settings workflow.Settings) (*worker, context.Context) {
	job, stop := context.WithCancelCause(context.Background())
	s := &scope{Context: wire.Context{Settings: settings}}
	w := &worker{
		Options: Options{Allocation: "tag", Place: Place{End: time.Now().Add(time.Hour), Walltime: time.Hour}, Log: slog.New(slog.DiscardHandler)},
		ending:  newEnding(), workflows: map[int64]*scope{1: s}, running: map[int64]*attempt{1: {scope: s, stop: stop}},
	}
	w.running[1].SupportsTermination = true
	w.beginFresh()
	return w, job
}

func (w *worker) pass(d time.Duration) {
	for end := time.After(d); ; {
		select {
		case <-w.alarm.C:
			w.watchClock()
		case <-end:
			return
		}
	}
}

func TestWayToTheEnd(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, job := endingWorker(workflow.Settings{MinTimeForNewJobsSeconds: new(300)})
		if w.pass(time.Minute); w.timeLeft() != time.Hour {
			t.Errorf("a new worker offers %s", w.timeLeft())
		}
		if w.pass(52 * time.Minute); w.timeLeft() != 330*time.Second || w.draining {
			t.Errorf("after 53 minutes it offers %s; draining: %t", w.timeLeft(), w.draining)
		}
		if w.pass(time.Minute); !w.draining {
			t.Error("it still takes jobs with less than its least time left")
		}
		w.pass(3 * time.Minute)
		if w.heedWarning(); job.Err() != nil {
			t.Error("a warning of the known end cut the job short")
		}
		if w.pass(91 * time.Second); !errors.Is(context.Cause(job), errWalltime) {
			t.Errorf("in the margin the job has %v", context.Cause(job))
		}
	})
}

func TestStaggeredStart(t *testing.T) {
	for _, staggered := range []bool{true, false} {
		w := &worker{Options: Options{Place: Place{Rank: 100}, Client: client.Over(nil)}, workflows: map[int64]*scope{}}
		began := time.Now()
		w.learn(t.Context(), wire.Context{WorkflowID: 1, Execution: workflow.ExecutionConfig{StaggeredStart: &staggered}})
		s := w.workflows[1]
		if wait := s.notBefore.Sub(began); (wait >= 5*time.Second) != staggered {
			t.Errorf("with staggered_start %t, node 100 waits for %s", staggered, wait)
		}
		s.close()
		w.tasks.Wait()
	}
}
