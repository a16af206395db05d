package inherit

import (
	"context"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// commandTimeout bounds the small programs that are asked about this process and its groups.
const commandTimeout = 10 * time.Second

// ownUmask is read before there is a goroutine that could create a file meanwhile.
var ownUmask = func() int {
	mask := syscall.Umask(0o077)
	syscall.Umask(mask)
	return mask
}()

// limit is one of the kernel's.
type limit struct {
	name     string
	resource int
	// travels is false for those with which a site guards a login node, or that suit only its hardware.
	travels bool
}

var limits = []limit{
	{"core", unix.RLIMIT_CORE, true}, {"fsize", unix.RLIMIT_FSIZE, true}, {"nofile", unix.RLIMIT_NOFILE, true}, {"stack", unix.RLIMIT_STACK, true},
	{"cpu", unix.RLIMIT_CPU, false}, {"locks", unix.RLIMIT_LOCKS, false}, {"memlock", unix.RLIMIT_MEMLOCK, false},
	{"msgqueue", unix.RLIMIT_MSGQUEUE, false}, {"nice", unix.RLIMIT_NICE, false}, {"rss", unix.RLIMIT_RSS, false},
	{"rtprio", unix.RLIMIT_RTPRIO, false}, {"rttime", unix.RLIMIT_RTTIME, false}, {"sigpending", unix.RLIMIT_SIGPENDING, false},
	// These come last, since they could starve the shim.
	{"nproc", unix.RLIMIT_NPROC, false}, {"data", unix.RLIMIT_DATA, false}, {"as", unix.RLIMIT_AS, false},
}

// Capture describes this process as a submitter.
func Capture() *workflow.Submitter {
	s := &workflow.Submitter{
		Host: hostname(), UID: os.Getuid(), GID: os.Getegid(), Umask: ownUmask, Nice: ownNice(), CPUs: ownCPUs(), GPUs: proc.GPUs(), Limits: map[string]int64{},
		ChoseGPUs: slices.ContainsFunc([]string{"CUDA", "ROCR", "HIP"}, func(kind string) bool {
			_, isSet := os.LookupEnv(kind + "_VISIBLE_DEVICES")
			return isSet
		}),
	}
	s.Folder = FolderAt(".")
	if path, err := syscall.Getwd(); err == nil { // unlike os.Getwd, it does not go by $PWD
		s.Folder.RealPath = workflow.EncodeBytes(path)
	}
	for _, l := range limits {
		s.Limits[l.name] = int64(l.own().Cur)
	}
	return s
}

func hostname() string {
	name, _ := os.Hostname() // two that have none are alike
	return name
}

// own is the limit that a child of this process gets.
func (l limit) own() (value syscall.Rlimit) {
	_ = syscall.Getrlimit(l.resource, &value) // every kernel that Go runs on has these
	if l.resource == unix.RLIMIT_NOFILE && value.Cur == value.Max-1 {
		if soft, err := filesOfChild(); err == nil {
			value.Cur = soft
		}
	}
	return value
}

// filesOfChild asks a child, because Go raises this limit for itself, and tells only its children what it was.
var filesOfChild = sync.OnceValues(func() (uint64, error) {
	out, err := ask("/bin/sh", "-c", "ulimit -Sn")
	if err != nil {
		return 0, err
	}
	return strconv.ParseUint(out, 10, 64)
})

// ask runs a program with no terminal at which it could ask for a password.
func ask(program string, args ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Env, cmd.SysProcAttr, cmd.WaitDelay = []string{}, &syscall.SysProcAttr{Setsid: true}, time.Second
	out, err := cmd.Output()
	return strings.TrimSpace(string(out)), err
}

func ownNice() int {
	priority, _ := syscall.Getpriority(syscall.PRIO_PROCESS, 0) // it cannot fail for oneself
	return 20 - priority
}

// ownCPUs is nil on a machine with more than the call can list.
func ownCPUs() (cpus []int) {
	var set unix.CPUSet
	_ = unix.SchedGetaffinity(0, &set)
	for cpu, count := 0, set.Count(); len(cpus) < count; cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

// mayLowerNice tries it on one thread, since that depends on capabilities and limits.
func mayLowerNice(to int) bool {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := ownNice()
	return syscall.Setpriority(syscall.PRIO_PROCESS, 0, to) == nil && syscall.Setpriority(syscall.PRIO_PROCESS, 0, before) == nil
}

// reachable tries CPUs on one thread, and gives those that this process's cgroup allows.
func reachable(cpus []int) []int {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var before, wanted unix.CPUSet
	for _, cpu := range cpus {
		wanted.Set(max(cpu, 0))
	}
	if unix.SchedGetaffinity(0, &before) != nil || unix.SchedSetaffinity(0, &wanted) != nil {
		return nil
	}
	defer func() { _ = unix.SchedSetaffinity(0, &before) }() // it had them a moment ago
	return ownCPUs()
}
