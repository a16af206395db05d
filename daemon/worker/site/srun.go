package site

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Step is a job's own share of this node.
type Step struct {
	Name string
	CPUs int
	// Memory is 0 for a job that is held to no limit.
	Memory   workflow.Memory
	GPUs     []string
	BindCPUs bool
}

// RunsAsStep reports whether a job runs as a Slurm step. One of several nodes starts its own.
func (p Place) RunsAsStep(mode string, nodes int) bool {
	return (mode == "slurm" || mode == "auto") && p.SlurmJob != "" && nodes <= 1
}

// AsStep has srun run the command on this node.
func (p Place) AsStep(step Step, argv []string) []string {
	// With --mem=0 a step may use all the allocation's memory, and keeps none from the others.
	mebibytes := (step.Memory + workflow.MiB - 1) / workflow.MiB
	srun := []string{
		"srun", "--jobid=" + p.SlurmJob, "--job-name=" + step.Name, "--export=ALL", "--exact", "--nodes=1", "--ntasks=1",
		"--cpus-per-task=" + strconv.Itoa(max(step.CPUs, 1)), fmt.Sprintf("--mem=%dM", int64(mebibytes)),
	}
	if p.Node != "" {
		srun = append(srun, "--nodelist="+p.Node)
	}
	if !step.BindCPUs {
		srun = append(srun, "--cpu-bind=none")
	}
	switch {
	case len(step.GPUs) == 0:
		srun = append(srun, "--gres=none")
	case p.InStep: // steps that overlap are each given every GPU
		argv = slices.Concat([]string{"env"}, GPUVariables(step.GPUs), argv)
	default:
		srun = append(srun, "--gpus="+strconv.Itoa(len(step.GPUs)))
	}
	return slices.Concat(srun, []string{"--"}, argv)
}

// SaysOOM finds Slurm's own word, at the end of a job's stderr, that a step ran out of memory.
func (p Place) SaysOOM(stderr string) bool {
	if p.SlurmJob == "" {
		return false
	}
	for line := range strings.Lines(stderr) {
		if strings.HasPrefix(line, "srun: error: ") && strings.HasSuffix(strings.TrimSpace(line), ": Out Of Memory") {
			return true
		}
	}
	return false
}
