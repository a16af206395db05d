package job

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/proc"
)

// These read what /proc shows of a leftover. One that has just ended shows nothing.

func readProc(pid int, name string) string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/%s", pid, name))
	return string(text)
}

func readStatus(pid int) map[string]string {
	status := map[string]string{}
	for line := range strings.Lines(readProc(pid, "status")) {
		key, value, _ := strings.Cut(line, ":")
		status[key] = strings.TrimSpace(value)
	}
	return status
}

func openFiles(pid int) []string {
	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is sound
	return links
}

// startOf is a tick early, as the times of files are.
func startOf(p proc.Process) time.Time {
	const tick = 10 * time.Millisecond
	var up unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &up) // every kernel has it
	return time.Now().Add(time.Duration(p.Started-1)*tick - time.Duration(up.Nano()))
}

func hasOwnSession(pid int) bool {
	its, _, _ := syscall.RawSyscall(syscall.SYS_GETSID, uintptr(pid), 0, 0)
	ours, _, _ := syscall.RawSyscall(syscall.SYS_GETSID, 0, 0, 0)
	return its != ours
}

// namesFIFO reports whether a process was given a named pipe as an argument. It may have read all of it, and closed it.
func namesFIFO(p proc.Process) bool {
	const mostArguments = 64
	return slices.ContainsFunc(strings.SplitN(readProc(p.PID, "cmdline"), "\x00", mostArguments)[1:], func(argument string) bool {
		path := argument[strings.IndexByte(argument, '=')+1:]
		if !strings.HasPrefix(path, "/") {
			path = fmt.Sprintf("/proc/%d/cwd/%s", p.PID, path)
		}
		_, isPipe := pipeOf(os.Stat(path))
		return isPipe && !strings.HasPrefix(path, "/dev/") // those would be the worker's own
	})
}

// origin is who started a process, as far as an orphan shows it.
type origin int

const (
	byProgram origin = iota
	// unclear is for an interpreter, which often starts another of its own name.
	unclear
	byShell
	subshell
)

func originOf(pid int) origin {
	p, isAlive := proc.Find(pid)
	if !isAlive {
		return unclear
	}
	if p.IsFork {
		program, _ := os.Readlink(fmt.Sprintf("/proc/%d/exe", pid))
		if name := filepath.Base(program); strings.HasPrefix(name, "bash") || strings.HasPrefix(name, "zsh") || strings.HasPrefix(name, "ksh") {
			return subshell
		}
		return byProgram
	}
	// These shells put the path of each program that they start in $_, which that program's own children inherit.
	const mostArguments = 5
	_, rest, isSet := strings.Cut("\x00"+readProc(pid, "environ"), "\x00_=")
	started, _, _ := strings.Cut(rest, "\x00")
	name := filepath.Base(started)
	switch {
	case !isSet:
		return unclear
	case !slices.ContainsFunc(strings.SplitN(readProc(pid, "cmdline"), "\x00", mostArguments), func(word string) bool { return filepath.Base(word) == name }):
		return byProgram
	case slices.Contains([]string{"python", "perl", "ruby", "node", "julia", "java"}, strings.TrimRight(name, "0123456789.")):
		return unclear
	default:
		return byShell
	}
}

// listens reports whether the family waits for connections.
func (l *leftover) listens() bool {
	sockets := map[string]bool{}
	each(l.family, func(p proc.Process) {
		for _, link := range openFiles(p.PID) {
			target, _ := os.Readlink(link)
			if inode, isSocket := strings.CutPrefix(target, "socket:["); isSocket {
				sockets[strings.TrimSuffix(inode, "]")] = true
			}
		}
	})
	if len(sockets) == 0 {
		return false
	}
	const stateField = 3
	for _, table := range []struct {
		name, listening string
		inodeField      int
	}{{"net/tcp", "0A", 9}, {"net/tcp6", "0A", 9}, {"net/unix", "00010000", 6}} {
		for line := range strings.Lines(readProc(l.PID, table.name)) {
			if fields := strings.Fields(line); len(fields) > table.inodeField && fields[stateField] == table.listening && sockets[fields[table.inodeField]] {
				return true
			}
		}
	}
	return false
}
