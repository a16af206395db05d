// Package proc reads Linux's process table, to find and stop whole trees of processes.
// Start at Trees in proc.go. cgroup.go and machine.go read what a process may use.
package proc

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// Process is a live process. Its start time tells it from a later one with the same pid.
type Process struct {
	PID, Parent, Group, Session int
	// Started is in clock ticks since boot.
	Started uint64
	// IsFork is true from a fork to its exec, while the process runs its parent's program.
	IsFork bool
}

// Find returns the process with the pid. A zombie counts as absent.
func Find(pid int) (Process, bool) {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return Process{}, false
	}
	// The name before these fields may hold spaces and brackets.
	fields := strings.Fields(string(data[bytes.LastIndexByte(data, ')')+1:]))
	const state, parent, group, session, flags, threads, started = 0, 1, 2, 3, 6, 17, 19
	const forkNoExec = 0x40
	if len(fields) <= started || fields[state] == "X" || (fields[state] == "Z" && fields[threads] == "1") {
		return Process{}, false
	}
	p := Process{PID: pid}
	p.Parent, _ = strconv.Atoi(fields[parent])
	p.Group, _ = strconv.Atoi(fields[group])
	p.Session, _ = strconv.Atoi(fields[session])
	bits, _ := strconv.ParseUint(fields[flags], 10, 64)
	p.IsFork = bits&forkNoExec != 0
	p.Started, _ = strconv.ParseUint(fields[started], 10, 64)
	return p, true
}

// Alive reports whether this very process still runs.
func (p Process) Alive() bool {
	now, found := Find(p.PID)
	return found && now.Started == p.Started
}

// Signal sends sig unless the pid has passed to another process.
func (p Process) Signal(sig syscall.Signal) {
	if p.Alive() {
		_ = syscall.Kill(p.PID, sig) // it may end at any moment
	}
}

// HasEnv reports whether the process was started with the NAME=value pair.
func (p Process) HasEnv(pair string) bool {
	data, err := os.ReadFile(fmt.Sprintf("/proc/%d/environ", p.PID))
	return err == nil && bytes.Contains(append([]byte{0}, data...), []byte("\x00"+pair+"\x00"))
}

// Trees returns the processes that isRoot picks and all their descendants, without the caller.
func Trees(isRoot func(Process) bool) []Process {
	entries, _ := os.ReadDir("/proc") // without /proc there is nothing to find
	children := map[int][]Process{}
	var found []Process
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil || pid == os.Getpid() {
			continue
		}
		switch p, alive := Find(pid); {
		case !alive:
		case isRoot(p):
			found = append(found, p)
		default:
			children[p.Parent] = append(children[p.Parent], p)
		}
	}
	for i := 0; i < len(found); i++ {
		found = append(found, children[found[i].PID]...)
	}
	return found
}

// KillTrees kills what Trees finds until it finds nothing, since a process can fork while it is hunted.
func KillTrees(ctx context.Context, isRoot func(Process) bool) error {
	for {
		left := Trees(isRoot)
		if len(left) == 0 {
			return nil
		}
		for _, p := range left {
			p.Signal(syscall.SIGKILL)
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("process %d survives SIGKILL: %w", left[0].PID, ctx.Err())
		case <-time.After(5 * time.Millisecond):
		}
	}
}

// BootID changes each time the machine starts, and with it the meaning of every pid.
func BootID() string {
	data, _ := os.ReadFile("/proc/sys/kernel/random/boot_id") // empty where it is hidden
	return strings.TrimSpace(string(data))
}
