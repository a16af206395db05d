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
func MemoryCgroups() []string {
	// Where these cannot be read there is no cgroup to be found.
	memberships, _ := os.ReadFile("/proc/self/cgroup")
	mounts, _ := os.ReadFile("/proc/self/mountinfo")
	return memoryCgroups(string(memberships), string(mounts))
}

func memoryCgroups(memberships, mounts string) []string {
	var path, kind string
	for line := range strings.Lines(memberships) {
		switch fields := strings.SplitN(strings.TrimSpace(line), ":", 3); {
		case len(fields) < 3:
		case hasMemory(fields[1]):
			path, kind = fields[2], "cgroup"
		case fields[0] == "0" && kind == "":
			path, kind = fields[2], "cgroup2"
		}
	}
	for line := range strings.Lines(mounts) {
		before, after, _ := strings.Cut(line, " - ")
		mount, system := strings.Fields(before), strings.Fields(after)
		if len(mount) < 5 || len(system) < 3 || system[0] != kind || (kind == "cgroup" && !hasMemory(system[2])) {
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

func hasMemory(list string) bool { return slices.Contains(strings.Split(list, ","), "memory") }

// cgroupLimit lowers an amount of memory to the tightest limit of the cgroups.
func cgroupLimit(memory workflow.Memory, dirs []string) workflow.Memory {
	for _, dir := range dirs {
		for _, name := range []string{"memory.max", "memory.limit_in_bytes"} {
			text, _ := os.ReadFile(filepath.Join(dir, name)) // absent, or "max", is no limit
			if limit, err := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64); err == nil && limit > 0 {
				memory = min(memory, workflow.Memory(limit))
			}
		}
	}
	return memory
}
