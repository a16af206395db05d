package meter

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// enter moves the shell into the cgroup whose list of processes is $0.
	enter      = `echo $$ >"$0"`
	trialLimit = 30 * time.Second
)

// delegation returns the folder in which jobs may have cgroups: the one that was
// named, or else the worker's own if that was handed over to it, or else "".
func delegation(named string, enclosing []string) (string, error) {
	dir, err := prepare(named, enclosing)
	if err == nil && dir != "" {
		err = tryEntering(dir)
	}
	if err != nil {
		return "", err
	}
	return dir, nil
}

func prepare(named string, enclosing []string) (string, error) {
	if named == "" {
		if len(enclosing) == 0 || !isDelegated(enclosing[0]) || !holdsOnlyWorker(enclosing[0]) {
			return "", nil
		}
		named = enclosing[0]
	}
	dir, err := filepath.EvalSymlinks(named)
	if err != nil {
		return "", err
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

// tryEntering does what a job would. Version 2 lets a process move only if it may write to a cgroup above both places.
func tryEntering(parent string) error {
	dir, err := makeCgroup(parent, "trial-"+rand.Text(), 64*workflow.MiB)
	if err != nil {
		return err
	}
	defer removeCgroup(dir)
	ctx, cancel := context.WithTimeout(context.Background(), trialLimit)
	defer cancel()
	if out, err := exec.CommandContext(ctx, spawn.Shell(), "-c", enter, filepath.Join(dir, "cgroup.procs")).CombinedOutput(); err != nil {
		return fmt.Errorf("jobs cannot enter %s; start the worker inside it, or beside it in a cgroup of your own: %w: %s", parent, err, bytes.TrimSpace(out))
	}
	return nil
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
	dir, size := filepath.Join(parent, "belay-"+name), strconv.FormatInt(int64(limit), 10)
	if err := os.Mkdir(dir, 0o755); err != nil {
		return "", err
	}
	err := set(dir, "memory.max", size)
	if errors.Is(err, fs.ErrNotExist) {
		err = set(dir, "memory.limit_in_bytes", size)
	}
	if err != nil {
		return "", errors.Join(err, os.Remove(dir))
	}
	// Where the kernel has these, a job cannot swap its way past the limit, and is killed whole.
	for name, value := range map[string]string{"memory.swap.max": "0", "memory.oom.group": "1", "memory.memsw.limit_in_bytes": size} {
		_ = set(dir, name, value)
	}
	return dir, nil
}

func removeCgroup(dir string) {
	if dir != "" {
		_ = os.Remove(dir) // a process that escaped the job keeps it, and stays limited
	}
}

// killsInside is how many processes of the job's own cgroup were killed for memory.
func (w *Watch) killsInside() int64 {
	if w.cgroup == "" {
		return 0
	}
	return readKills(counterOf(w.cgroup))
}

// Confine returns a command that runs argv inside the job's cgroup, if it has one. The
// process moves itself, because one that is moved after its start may already have forked.
func (w *Watch) Confine(argv []string) []string {
	if w.cgroup == "" {
		return argv
	}
	return append([]string{spawn.Shell(), "-c", enter + `; exec "$@"`, filepath.Join(w.cgroup, "cgroup.procs")}, argv...)
}
