package job

import (
	"os/exec"
	"slices"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/daemon/worker/site"
)

var shell = sync.OnceValue(func() string {
	for _, name := range []string{"bash", "/bin/bash", "sh"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return "/bin/sh"
})

func shellCommand(line string) []string { return []string{shell(), "-c", line} }

// command is the job's own, inside whatever confines it: a step of the scheduler's, or a cgroup.
func (a *Attempt) command(watch *meter.Watch) []string {
	execution := &a.Workflow.Execution
	if !a.runner.place.RunsAsStep(execution.Mode, a.Needs.Nodes) {
		return watch.Confine(shell(), a.argv())
	}
	step := site.Step{Name: a.Label(), CPUs: a.Needs.CPUs, Memory: a.memoryLimit(), GPUs: a.GPUs, BindCPUs: execution.EnableCPUBind}
	return a.runner.place.AsStep(step, a.argv())
}

func (a *Attempt) argv() []string {
	switch {
	case a.Argv != nil:
		return slices.Concat(strings.Fields(a.InvocationScript), a.Argv)
	case a.InvocationScript != "":
		return shellCommand(a.InvocationScript + " " + a.Command)
	default:
		return shellCommand(a.Command)
	}
}
