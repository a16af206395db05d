package job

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
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/proc"
)

// role is what a leftover is to the command that left it.
type role int

const (
	// server is anything that nothing is piped into.
	server role = iota
	// writer is what the command piped into, as with >(…).
	writer
	// fifoReader reads a named pipe in the background: `gzip <fifo >out &`.
	fifoReader
	// lastStage is a later stage of a background pipeline: `server | tee log &`.
	lastStage
	// outputWriter is in the background, and has a declared output open: `sort in >out &`.
	outputWriter
)

// leftover is a process that has outlived its command, with its descendants.
type leftover struct {
	proc.Process
	family        []proc.Process
	names         []string
	role          role
	reads, writes []pipe
	// isNew is true of one that may not have set up its files yet.
	isNew bool
	// isHidden is true if its files cannot be seen, as after sg. Any server may then hold its input.
	isHidden bool
	// isFed is true if a server holds its input open, directly or through others.
	isFed bool
}

// pipe identifies one, named or not.
type pipe struct{ device, inode uint64 }

func pipeOf(info fs.FileInfo, err error) (pipe, bool) {
	if err != nil || info.Mode()&fs.ModeNamedPipe == 0 {
		return pipe{}, false
	}
	stat := info.Sys().(*syscall.Stat_t)
	return pipe{stat.Dev, stat.Ino}, true
}

// leftoversOf groups a tree's members by their eldest, and reads what each group has open.
// The command's own stdin, which under srun is a pipe, makes nothing a writer.
func leftoversOf(members []proc.Process, stdin pipe) (all []*leftover) {
	isMember, children := map[int]bool{}, map[int][]proc.Process{}
	for _, p := range members {
		isMember[p.PID], children[p.Parent] = true, append(children[p.Parent], p)
	}
	each(members, func(p proc.Process) {
		if !isMember[p.Parent] {
			l := &leftover{Process: p, family: []proc.Process{p}}
			for i := 0; i < len(l.family); i++ {
				l.family = append(l.family, children[l.family[i].PID]...)
			}
			l.inspect(stdin)
			all = append(all, l)
		}
	})
	return all
}

// setUpTime is more CPU time than a shell takes between its fork and its redirections.
const setUpTime = 30 * time.Millisecond

func (l *leftover) inspect(stdin pipe) {
	status := readStatus(l.PID)
	if cpu, _ := meter.Work([]int{l.PID}); cpu < setUpTime {
		l.isNew = !strings.HasPrefix(status["State"], "S") && !strings.HasPrefix(status["State"], "T")
	}
	// A shell has what it starts with & ignore these two signals, and not what it starts with >(…).
	const keyboardSignals = 1<<(syscall.SIGINT-1) | 1<<(syscall.SIGQUIT-1)
	ignored, _ := strconv.ParseUint(status["SigIgn"], 16, 64)
	inBackground := ignored&keyboardSignals == keyboardSignals

	for _, p := range l.family {
		l.names = append(l.names, strings.ToValidUTF8(readStatus(p.PID)["Name"], "?"))
		l.readFiles(p.PID)
	}
	readsFIFO := len(l.reads) > 0 || slices.ContainsFunc(l.family, namesFIFO)
	info, err := os.Stat(fmt.Sprintf("/proc/%d/fd/0", l.PID))
	input, isPiped := pipeOf(info, err)
	if isPiped = isPiped && input != stdin; isPiped {
		l.reads = append(l.reads, input)
	}
	// One may close its stdin once it has read it all, and a program that changes its group or user hides its files.
	// A daemon does so too, but has a session of its own.
	l.isHidden = errors.Is(err, fs.ErrPermission)
	mayBePiped := l.isHidden || errors.Is(err, fs.ErrNotExist)
	// It may also have gone on to read a file that it has made of its input.
	mayBePiped = mayBePiped || (err == nil && info.Mode().IsRegular() && !info.ModTime().Before(startOf(l.Process)))
	switch {
	case !inBackground && (isPiped || (mayBePiped && !hasOwnSession(l.PID))):
		l.role = writer
	case readsFIFO:
		l.role = fifoReader
	case isPiped:
		l.role = lastStage
	}
}

// startOf is a tick early, as the times of files are.
func startOf(p proc.Process) time.Time {
	const tick = 10 * time.Millisecond
	var up unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &up) // every kernel has it
	return time.Now().Add(time.Duration(p.Started-1)*tick - time.Duration(up.Nano()))
}

// writesTo reports whether the family has one of the files open for writing.
func (l *leftover) writesTo(paths []string) (writes bool) {
	if len(paths) == 0 {
		return false
	}
	var files []fs.FileInfo
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			files = append(files, info)
		}
	}
	each(l.family, func(p proc.Process) {
		links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", p.PID)) // the pattern is sound
		for _, path := range links {
			link, linkErr := os.Lstat(path)
			if file, err := os.Stat(path); err == nil && linkErr == nil && link.Mode()&0o200 != 0 {
				writes = writes || slices.ContainsFunc(files, func(output fs.FileInfo) bool { return os.SameFile(output, file) })
			}
		}
	})
	return writes
}

// namesFIFO reports whether a process was given a named pipe as an argument. It may have read all of it, and closed it.
func namesFIFO(p proc.Process) bool {
	const mostArguments = 64
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", p.PID)) // it may have ended
	return slices.ContainsFunc(strings.SplitN(string(text), "\x00", mostArguments)[1:], func(argument string) bool {
		path := argument[strings.IndexByte(argument, '=')+1:]
		if !strings.HasPrefix(path, "/") {
			path = fmt.Sprintf("/proc/%d/cwd/%s", p.PID, path)
		}
		_, isPipe := pipeOf(os.Stat(path))
		return isPipe && !strings.HasPrefix(path, "/dev/") // those would be the worker's own
	})
}

func hasOwnSession(pid int) bool {
	its, _, _ := syscall.RawSyscall(syscall.SYS_GETSID, uintptr(pid), 0, 0)
	ours, _, _ := syscall.RawSyscall(syscall.SYS_GETSID, 0, 0, 0)
	return its != ours
}

// readFiles notes the pipes that a process writes to, and the named ones that it only reads.
func (l *leftover) readFiles(pid int) {
	dir := fmt.Sprintf("/proc/%d/fd/", pid)
	entries, _ := os.ReadDir(dir) // it may have ended
	for _, entry := range entries {
		found, isPipe := pipeOf(os.Stat(dir + entry.Name()))
		if !isPipe {
			continue
		}
		if link, err := entry.Info(); err == nil && link.Mode()&0o200 != 0 {
			l.writes = append(l.writes, found)
		} else if target, _ := os.Readlink(dir + entry.Name()); strings.HasPrefix(target, "/") {
			l.reads = append(l.reads, found)
		}
	}
}

func readStatus(pid int) map[string]string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid)) // it may have ended
	status := map[string]string{}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(line, ":")
		status[key] = strings.TrimSpace(value)
	}
	return status
}

// markFed finds those whose input will not end while the servers live. In `server | filter &` the filter is the
// younger, which tells it from a writer whose pipe the server has inherited, even if it has reset its signals.
func markFed(all []*leftover) {
	feeders := slices.DeleteFunc(slices.Clone(all), func(l *leftover) bool { return l.role != server })
	for i := 0; i < len(feeders); i++ {
		feeder := feeders[i]
		for _, l := range all {
			isHeld := slices.ContainsFunc(l.reads, func(p pipe) bool { return slices.Contains(feeder.writes, p) })
			if l.role == server || l.isFed || (!isHeld && !l.isHidden) {
				continue
			}
			if l.isFed, feeders = true, append(feeders, l); isHeld && l.role == writer && feeder.role != writer && isYounger(l.Process, feeder.Process) {
				l.role = lastStage
			}
		}
	}
}

// work is what the family has done so far.
func (l *leftover) work() (cpu time.Duration, bytes int64) {
	each(l.family, func(p proc.Process) {
		ownCPU, ownBytes := meter.Work([]int{p.PID})
		cpu, bytes = cpu+ownCPU, bytes+ownBytes
	})
	return cpu, bytes
}
