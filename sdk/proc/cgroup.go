package proc

import (
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// MemoryCgroups returns the folder of this process's memory cgroup, of either version,
// and then those of its ancestors, as far up as they can be seen.
func MemoryCgroups() []string { return ownCgroups("memory") }

func ownCgroups(controller string) []string {
	// Where these cannot be read there is no cgroup to be found.
	memberships, _ := os.ReadFile("/proc/self/cgroup")
	mounts, _ := os.ReadFile("/proc/self/mountinfo")
	return cgroups(controller, string(memberships), string(mounts))
}

func cgroups(controller, memberships, mounts string) []string {
	isIn := func(list string) bool { return slices.Contains(strings.Split(list, ","), controller) }
	var path, kind string
	for line := range strings.Lines(memberships) {
		switch fields := strings.SplitN(strings.TrimSpace(line), ":", 3); {
		case len(fields) < 3:
		case isIn(fields[1]):
			path, kind = fields[2], "cgroup"
		case fields[0] == "0" && kind == "":
			path, kind = fields[2], "cgroup2"
		}
	}
	for line := range strings.Lines(mounts) {
		before, after, _ := strings.Cut(line, " - ")
		mount, system := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(system) < 3 || system[0] != kind || (kind == "cgroup" && !isIn(system[2])) {
			continue
		}
		// A container may have only its own part of the tree mounted.
		below, err := filepath.Rel(mount[3], path)
		if err != nil || !filepath.IsLocal(below) {
			continue
		}
		var dirs []string
		for ; below != "."; below = filepath.Dir(below) {
			dirs = append(dirs, filepath.Join(mount[4], below))
		}
		return append(dirs, mount[4])
	}
	return nil
}

// memoryLimit lowers an amount of memory to the tightest limit of the cgroups. Above memory.high the kernel stalls all their processes.
func memoryLimit(memory workflow.Memory, dirs []string) workflow.Memory {
	for _, dir := range dirs {
		for _, name := range []string{"memory.max", "memory.high", "memory.limit_in_bytes"} {
			if limit := amounts(dir, name); len(limit) == 1 {
				memory = min(memory, workflow.Memory(limit[0]))
			}
		}
	}
	return memory
}

// cpuLimit lowers a number of CPUs to the whole ones in the tightest quota of the cgroups, but not below one.
func cpuLimit(cpus int, dirs []string) int {
	for _, dir := range dirs {
		for _, names := range [][]string{{"cpu.max"}, {"cpu.cfs_quota_us", "cpu.cfs_period_us"}} {
			if quota := amounts(dir, names...); len(quota) == 2 {
				cpus = min(cpus, int(max(quota[0]/quota[1], 1)))
			}
		}
	}
	return cpus
}

// amounts gives the positive numbers in a cgroup's files. No limit is an absent file, "max" or -1.
func amounts(dir string, names ...string) (found []int64) {
	for _, name := range names {
		text, _ := os.ReadFile(filepath.Join(dir, name))
		for _, word := range strings.Fields(string(text)) {
			if n, err := strconv.ParseInt(word, 10, 64); err == nil && n > 0 {
				found = append(found, n)
			}
		}
	}
	return found
}
