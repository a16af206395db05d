package site

import (
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func detectWith(t *testing.T, squeue, variables string) Allocation {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "squeue"), []byte("#!/bin/sh\n"+squeue), 0o700); err != nil {
		t.Fatal(err)
	}
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); hasAnyPrefix(pair, "SLURM", "PBS_", "BELAY_") || slices.Contains(gpuVariables, name) {
			t.Setenv(name, "")
		}
	}
	for pair := range strings.FieldsSeq("PATH=" + dir + " " + variables) {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(name, value)
	}
	found, err := Detect(t.Context(), workflow.Resources{}, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	return found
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
	found := detectWith(t, "exit 1", "SLURM_JOB_ID=1 SLURM_JOB_NUM_NODES=2 SLURM_STEP_NUM_NODES=2 SLURM_STEP_NUM_TASKS=4 "+
		"SLURM_CPUS_ON_NODE=8 SLURM_MEM_PER_CPU=100 SLURM_STEP_GPUS=6,7 BELAY_WORKER_GPUS=4")
	want := workflow.Resources{CPUs: 4, Memory: 400 * workflow.MiB, GPUs: 2}
	if found.Capacity != want || found.Nodes != 1 || !slices.Equal(found.GPUs, []string{"6", "7"}) {
		t.Errorf("got %+v", found)
	}
}
