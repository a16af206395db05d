package meter

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// delegation returns the folder in which jobs may have cgroups: the one that was
// named, or else the worker's own if that was handed over to it, or else "".
func delegation(named string, enclosing []string) (string, error) {
	dir := named
	if dir == "" {
		if len(enclosing) == 0 || !isDelegated(enclosing[0]) || !holdsOnlyWorker(enclosing[0]) {
			return "", nil
		}
		dir = enclosing[0]
	}
	if _, err := os.Stat(filepath.Join(dir, "memory.limit_in_bytes")); err == nil { // version 1 needs no setting up
		return dir, nil
	}
	if !slices.Contains(words(dir, "cgroup.controllers"), "memory") {
		return "", fmt.Errorf("%s is no cgroup with the memory controller", dir)
	}
	// In version 2 a cgroup that gives its children a controller may hold no process itself.
	if holdsOnlyWorker(dir) {
		if err := moveProcesses(dir, filepath.Join(dir, "worker")); err != nil {
			return "", err
		}
	}
	if err := set(dir, "cgroup.subtree_control", "+memory"); err != nil {
		return "", err
	}
	return dir, nil
}

// isDelegated goes by ownership, or by systemd's mark, since root can write to any cgroup.
func isDelegated(dir string) bool {
	var stat syscall.Stat_t
	if uid := os.Getuid(); uid != 0 {
		return syscall.Stat(filepath.Join(dir, "cgroup.procs"), &stat) == nil && int(stat.Uid) == uid
	}
	_, err := syscall.Getxattr(dir, "trusted.delegate", nil)
	return err == nil
}

// holdsOnlyWorker reports whether the cgroup has no processes but the worker and its supervisor.
func holdsOnlyWorker(dir string) bool {
	pids := words(dir, "cgroup.procs")
	return len(pids) > 0 && !slices.ContainsFunc(pids, func(pid string) bool {
		return pid != strconv.Itoa(os.Getpid()) && pid != strconv.Itoa(os.Getppid())
	})
}

func moveProcesses(from, to string) error {
	if err := os.Mkdir(to, 0o755); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	for _, pid := range words(from, "cgroup.procs") {
		if err := set(to, "cgroup.procs", pid); err != nil {
			return err
		}
	}
	return nil
}

func words(dir, name string) []string {
	text, _ := os.ReadFile(filepath.Join(dir, name)) // what cannot be read has none
	return strings.Fields(string(text))
}

func set(dir, name, value string) error {
	file, err := os.OpenFile(filepath.Join(dir, name), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	_, err = file.WriteString(value)
	return errors.Join(err, file.Close())
}

func makeCgroup(parent, name string, limit workflow.Memory) (string, error) {
	dir, bytes := filepath.Join(parent, "belay-"+name), strconv.FormatInt(int64(limit), 10)
	if err := os.Mkdir(dir, 0o755); err != nil {
		return "", err
	}
	err := set(dir, "memory.max", bytes)
	if errors.Is(err, fs.ErrNotExist) {
		err = set(dir, "memory.limit_in_bytes", bytes)
	}
	if err != nil {
		return "", errors.Join(err, os.Remove(dir))
	}
	// Where the kernel has these, a job cannot swap its way past the limit, and is killed whole.
	for name, value := range map[string]string{"memory.swap.max": "0", "memory.oom.group": "1", "memory.memsw.limit_in_bytes": bytes} {
		_ = set(dir, name, value)
	}
	return dir, nil
}

// removeCgroup returns how many of its processes were killed for memory.
func removeCgroup(dir string) (kills int64) {
	if dir == "" {
		return 0
	}
	kills = readKills(counterOf(dir))
	_ = os.Remove(dir) // a process that escaped the job keeps it, and stays limited
	return kills
}

// Confine returns a command that runs argv inside the job's cgroup, if it has one. The
// process moves itself, because one that is moved after its start may already have forked.
func (w *Watch) Confine(shell string, argv []string) []string {
	if w.cgroup == "" {
		return argv
	}
	return append([]string{shell, "-c", `echo $$ >"$0"; exec "$@"`, filepath.Join(w.cgroup, "cgroup.procs")}, argv...)
}
