package worker

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// isStep reports whether the job runs as a Slurm step. One of several nodes starts its own.
func (a *attempt) isStep() bool {
	mode := a.scope.Execution.Mode
	return (mode == "slurm" || mode == "auto") && a.scope.place.SlurmJob != "" && a.Needs.Nodes <= 1
}

// asStep has srun run the command on this node, with the job's own share of it.
func (a *attempt) asStep(argv []string) []string {
	place, execution := a.scope.place, a.scope.Execution
	// With --mem=0 a step may use all the allocation's memory, and keeps none from the others.
	mebibytes := (a.memoryLimit() + workflow.MiB - 1) / workflow.MiB
	srun := []string{
		"srun", "--jobid=" + place.SlurmJob, "--job-name=" + a.Label(), "--export=ALL", "--exact", "--nodes=1", "--ntasks=1",
		"--cpus-per-task=" + strconv.Itoa(max(a.Needs.CPUs, 1)), fmt.Sprintf("--mem=%dM", int64(mebibytes)),
	}
	if place.Node != "" {
		srun = append(srun, "--nodelist="+place.Node)
	}
	if !execution.EnableCPUBind {
		srun = append(srun, "--cpu-bind=none")
	}
	switch {
	case len(a.gpus) == 0:
		srun = append(srun, "--gres=none")
	case place.InStep: // steps that overlap are each given every GPU
		argv = slices.Concat([]string{"env"}, a.gpuVariables(), argv)
	default:
		srun = append(srun, "--gpus="+strconv.Itoa(len(a.gpus)))
	}
	return slices.Concat(srun, []string{"--"}, argv)
}

// signalSteps reaches the tasks that a job of several nodes runs on the others. All steps are its own, since it has the worker to itself.
func (a *attempt) signalSteps(ctx context.Context, signal syscall.Signal) bool {
	place := a.scope.place
	if place.SlurmJob == "" || place.InStep || a.Needs.Nodes <= 1 {
		return false
	}
	_, err := slurmCommand(ctx, "scancel", "--signal="+strconv.Itoa(int(signal)), place.SlurmJob)
	return err == nil
}

// slurmSaysOOM finds Slurm's own word, at the end of a job's stderr, that a step ran out of memory.
func slurmSaysOOM(stderr string) bool {
	for line := range strings.Lines(stderr) {
		if strings.HasPrefix(line, "srun: error: ") && strings.HasSuffix(strings.TrimSpace(line), ": Out Of Memory") {
			return true
		}
	}
	return false
}
