package site

import (
	"context"
	"fmt"
	"os"
	"strconv"
	"syscall"

	"github.com/belay-hpc/belay/sdk/proc"
)

// WarningSignals are those with which a scheduler says that the allocation will soon end.
func WarningSignals() []os.Signal { return []os.Signal{syscall.SIGUSR1, syscall.SIGUSR2} }

// SignalSteps reaches the tasks that a job of several nodes runs on the others, and reports whether it did.
// All steps are the job's own, since it has the worker to itself.
func (p Place) SignalSteps(ctx context.Context, nodes int, signal syscall.Signal) bool {
	if p.SlurmJob == "" || p.InStep || nodes <= 1 {
		return false
	}
	_, err := slurmCommand(ctx, "scancel", "--signal="+strconv.Itoa(int(signal)), p.SlurmJob)
	return err == nil
}

// IsLauncher reports whether a process stands for tasks that the scheduler runs, perhaps on other nodes.
// It answers SIGTERM by killing them.
func IsLauncher(p proc.Process) bool {
	name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", p.PID)) // one that has ended is nothing
	return string(name) == "srun\n"
}
