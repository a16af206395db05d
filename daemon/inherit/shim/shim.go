// Package shim makes a process into another after changing what that will inherit. Start with shim.go.
//
// Go cannot run code between fork and exec, and a umask or a limit that a worker set around a fork would reach its
// other jobs. So belay runs itself in between. This package imports next to nothing and does its work while it is
// initialized, ahead of the packages whose start would cost more than the job. Even x/sys/unix would put it behind many.
package shim

import (
	"errors"
	"os"
	"strconv"
	"strings"
	"syscall"
	"unsafe"
)

// Flag is the first argument of a shim. The second is its steps, parted by commas, and the rest is the command.
const Flag = "--inherit"

// The steps, each written as NAME=VALUE.
const (
	Umask = "umask"
	Nice  = "nice"
	// CPUs are parted by +.
	CPUs = "cpus"
	// Limit is the resource's number, a colon and the soft limit.
	Limit = "limit"
	// Group is a gid, which only root can take.
	Group = "gid"
	// Receipt is a descriptor, which gets a byte and is closed. It shows that the shim itself could start, which takes threads.
	Receipt = "receipt"
	// SwitchGroup is the path of sg, a colon and a group's name. It must be the first step.
	SwitchGroup = "sg"
)

// codeCannotStart is the shell's code for a command that could not be run.
const codeCannotStart = 127

func init() {
	if len(os.Args) < 3 || os.Args[1] != Flag {
		return
	}
	err := run(os.Args[2], os.Args[3:], os.Environ())
	_, _ = os.Stderr.WriteString("belay: " + err.Error() + "\n") // the code says it too
	os.Exit(codeCannotStart)
}

// run returns only if it fails. Initialization keeps to one thread, whose niceness, CPUs and signal mask are inherited.
func run(steps string, argv, env []string) (err error) {
	if kept, isBack := strings.CutPrefix(steps, afterSwitch); isBack {
		if steps, argv, env, err = unpack(kept); err != nil {
			return err
		}
	}
	if len(argv) == 0 {
		return errors.New(Flag + " needs a command")
	}
	first, rest, _ := strings.Cut(steps, ",")
	if group, switches := strings.CutPrefix(first, SwitchGroup+"="); switches {
		return switchGroup(group, rest, argv, env)
	}
	resetSignals()
	for step := range strings.SplitSeq(steps, ",") {
		if err := take(step); err != nil {
			return errors.New("cannot give the job its submitter's " + step + ": " + err.Error())
		}
	}
	return execute(argv, env)
}

func take(step string) error {
	name, value, _ := strings.Cut(step, "=")
	var numbers []int64
	for _, text := range strings.FieldsFunc(value, func(r rune) bool { return r == '+' || r == ':' }) {
		n, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			return err
		}
		numbers = append(numbers, n)
	}
	switch {
	case name == "":
		return nil
	case name == Receipt && len(numbers) == 1:
		_, err := syscall.Write(int(numbers[0]), []byte{1})
		return errors.Join(err, syscall.Close(int(numbers[0])))
	case name == Umask && len(numbers) == 1:
		syscall.Umask(int(numbers[0]))
		return nil
	case name == Nice && len(numbers) == 1:
		return syscall.Setpriority(syscall.PRIO_PROCESS, 0, int(numbers[0]))
	case name == Group && len(numbers) == 1:
		return syscall.Setgid(int(numbers[0]))
	case name == Limit && len(numbers) == 2:
		var limit syscall.Rlimit
		if err := syscall.Getrlimit(int(numbers[0]), &limit); err != nil {
			return err
		}
		limit.Cur = min(uint64(numbers[1]), limit.Max)
		return syscall.Setrlimit(int(numbers[0]), &limit)
	case name == CPUs:
		return setAffinity(numbers)
	default:
		return syscall.EINVAL
	}
}

func setAffinity(cpus []int64) error {
	var set [16]uint64
	for _, cpu := range cpus {
		if cpu < 0 || cpu >= 64*int64(len(set)) {
			return syscall.EINVAL
		}
		set[cpu/64] |= 1 << (cpu % 64)
	}
	if _, _, errno := syscall.RawSyscall(syscall.SYS_SCHED_SETAFFINITY, 0, unsafe.Sizeof(set), uintptr(unsafe.Pointer(&set))); errno != 0 {
		return errno
	}
	return nil
}

// resetSignals leaves none ignored or blocked.
func resetSignals() {
	for s := syscall.Signal(1); s <= LastSignal; s++ {
		if IsIgnored(s) {
			sigaction(s, new(action), nil)
		}
	}
	UnblockSignals()
}

// UnblockSignals does so for the calling thread.
func UnblockSignals() {
	const setMask = 2
	var none uint64
	_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGPROCMASK, setMask, uintptr(unsafe.Pointer(&none)), 0, unsafe.Sizeof(none), 0, 0)
}

// LastSignal is the highest that Linux has.
const LastSignal = 64

type action struct{ handler, flags, restorer, mask uint64 }

func sigaction(s syscall.Signal, next, old *action) {
	_, _, _ = syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, uintptr(s), uintptr(unsafe.Pointer(next)), uintptr(unsafe.Pointer(old)), 8, 0, 0)
}

// IsIgnored asks the kernel, since package signal does not know of all that were inherited so.
func IsIgnored(s syscall.Signal) bool {
	const ignore = 1
	var current action
	sigaction(s, nil, &current)
	return current.handler == ignore
}

// execute looks for the program on the PATH of env.
func execute(argv, env []string) error {
	search := "/usr/local/bin:/usr/bin:/bin"
	for _, pair := range env {
		if value, isPath := strings.CutPrefix(pair, "PATH="); isPath {
			search = value
		}
	}
	if strings.Contains(argv[0], "/") {
		return &os.PathError{Op: "run", Path: argv[0], Err: syscall.Exec(argv[0], argv, env)}
	}
	for dir := range strings.SplitSeq(search, ":") {
		if dir == "" {
			dir = "."
		}
		if err := syscall.Exec(dir+"/"+argv[0], argv, env); !errors.Is(err, syscall.ENOENT) && !errors.Is(err, syscall.ENOTDIR) && !errors.Is(err, syscall.EACCES) {
			return &os.PathError{Op: "run", Path: argv[0], Err: err}
		}
	}
	return errors.New(argv[0] + " is not on its PATH")
}
