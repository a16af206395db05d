package job

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/worker/meter"
	"github.com/belay-hpc/belay/sdk/proc"
)

// leftover is a process that has outlived its command, with its descendants.
type leftover struct {
	proc.Process
	family []proc.Process
	names  []string
	// reads are its stdin and named pipes, and drains the other pipes that it reads.
	reads, drains, writes []pipe
	input                 input
	role                  role
	// written is what it has open of the declared outputs, and output one that it has or had so.
	written []writtenFile
	output  string
	// isNew is true of one that may not have set up its files yet.
	isNew bool
	// isHidden is true if its files cannot be seen, as after sg. Any server may then hold its input.
	isHidden bool
	// isFed is true if a server holds its input open, directly or through others.
	isFed bool
	// feedsFIFO is true if it has a named pipe open for writing.
	feedsFIFO bool
}

// input is how a leftover is piped into.
type input int

const (
	noInput input = iota
	// foregroundPipe is on the stdin of one that was not started with &: `>(sort)`, but also a server that has inherited it.
	foregroundPipe
	// namedPipe is as in `gzip <fifo &`.
	namedPipe
	// backgroundPipe is as in `server | tee log &`.
	backgroundPipe
)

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
	if now, isAlive := proc.Find(l.PID); isAlive && now.Group != l.Group { // it was still setting up when it was listed
		l.isNew = true
	}
	// A shell has what it starts with & ignore these two signals, and not what it starts with >(…).
	const keyboardSignals = 1<<(syscall.SIGINT-1) | 1<<(syscall.SIGQUIT-1)
	ignored, _ := strconv.ParseUint(status["SigIgn"], 16, 64)
	inBackground := ignored&keyboardSignals == keyboardSignals

	for _, p := range l.family {
		l.names = append(l.names, readStatus(p.PID)["Name"])
		l.readFiles(p.PID)
	}
	readsFIFO := len(l.reads) > 0 || slices.ContainsFunc(l.family, namesFIFO)
	info, err := os.Stat(fmt.Sprintf("/proc/%d/fd/0", l.PID))
	own, isPiped := pipeOf(info, err)
	if isPiped = isPiped && own != stdin; isPiped {
		l.reads = append(l.reads, own)
	}
	// One may close its stdin once it has read it all, and a program that changes its group or user hides its files.
	// A daemon does so too, but has a session of its own.
	l.isHidden = errors.Is(err, fs.ErrPermission)
	mayBePiped := l.isHidden || errors.Is(err, fs.ErrNotExist)
	// It may also have gone on to read a file that it has made of its input.
	mayBePiped = mayBePiped || (err == nil && info.Mode().IsRegular() && !info.ModTime().Before(startOf(l.Process)))
	switch {
	case !inBackground && (isPiped || (mayBePiped && !hasOwnSession(l.PID))):
		l.input = foregroundPipe
	case readsFIFO:
		l.input = namedPipe
	case isPiped, slices.ContainsFunc(l.drains, func(p pipe) bool { return p != stdin && !slices.Contains(l.writes, p) }): // as Python's resource tracker does
		l.input = backgroundPipe
	}
}

// readFiles notes the pipes that a process has open.
func (l *leftover) readFiles(pid int) {
	for _, path := range openFiles(pid) {
		found, isPipe := pipeOf(os.Stat(path))
		if !isPipe {
			continue
		}
		target, _ := os.Readlink(path)
		isNamed := strings.HasPrefix(target, "/")
		if link, err := os.Lstat(path); err == nil && link.Mode()&0o200 != 0 {
			l.writes, l.feedsFIFO = append(l.writes, found), l.feedsFIFO || isNamed
		} else if isNamed {
			l.reads = append(l.reads, found)
		} else {
			l.drains = append(l.drains, found)
		}
	}
}

// holdsOwnInput is true after `exec 3<>fifo`. Its input then never ends.
func (l *leftover) holdsOwnInput() bool {
	return slices.ContainsFunc(l.reads, func(p pipe) bool { return slices.Contains(l.writes, p) })
}

// work is what the family has done so far.
func (l *leftover) work() (cpu time.Duration, bytes int64) {
	each(l.family, func(p proc.Process) {
		ownCPU, ownBytes := meter.Work([]int{p.PID})
		cpu, bytes = cpu+ownCPU, bytes+ownBytes
	})
	return cpu, bytes
}
