package proc

import (
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Machine is what this process may use of the machine that it runs on, within its CPU affinity and the limits of its cgroups.
func Machine() workflow.Resources {
	var info syscall.Sysinfo_t
	_ = syscall.Sysinfo(&info) // fails only for a bad pointer
	return workflow.Resources{
		CPUs:   cpuLimit(allowedCPUs(), ownCgroups("cpu")),
		Memory: memoryLimit(workflow.Memory(info.Totalram)*workflow.Memory(info.Unit), MemoryCgroups()) / workflow.MiB * workflow.MiB,
		GPUs:   len(GPUs()),
	}
}

// allowedCPUs counts those in the calling thread's affinity, as it is now.
func allowedCPUs() int {
	var set unix.CPUSet
	if unix.SchedGetaffinity(0, &set) != nil { // the machine has more than the set holds
		return runtime.NumCPU()
	}
	return set.Count()
}

// GPUs lists the ids of the visible GPUs, exactly as a scheduler gave them.
func GPUs() []string {
	for _, name := range []string{"CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "HIP_VISIBLE_DEVICES"} {
		if list, set := os.LookupEnv(name); set {
			if list == "NoDevFiles" || list == "-1" {
				return nil
			}
			return strings.FieldsFunc(list, func(r rune) bool { return r == ',' })
		}
	}
	devices, _ := filepath.Glob("/dev/nvidia[0-9]*") // the pattern is well formed
	ids := make([]string, len(devices))
	for i := range ids {
		ids[i] = strconv.Itoa(i)
	}
	return ids
}
