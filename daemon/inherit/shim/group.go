package shim

import (
	"errors"
	"io"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"unsafe"
)

// afterSwitch begins the steps of the shim that sg starts. Two descriptors follow: of belay, and of what was packed.
const afterSwitch = "after-sg="

// switchGroup goes through sg to a second shim. Being setuid, sg loses variables such as LD_LIBRARY_PATH and TMPDIR,
// and it takes only a line for a shell. So the steps, the command and the variables go round it, in a file in memory.
func switchGroup(group, steps string, argv, env []string) error {
	self, selfErr := syscall.Open("/proc/self/exe", syscall.O_RDONLY, 0)
	packed, packedErr := memoryFile()
	if err := errors.Join(selfErr, packedErr); err != nil {
		return err
	}
	text := []byte(strings.Join(slices.Concat([]string{steps, strconv.Itoa(len(argv))}, argv, env), "\x00"))
	for at := 0; at < len(text); {
		n, err := syscall.Pwrite(packed, text[at:], int64(at))
		if err != nil {
			return err
		}
		at += n
	}
	// These are how a worker knows its job's processes.
	marks := slices.DeleteFunc(env, func(pair string) bool {
		return !strings.HasPrefix(pair, "BELAY_ATTEMPT=") && !strings.HasPrefix(pair, "BELAY_ALLOCATION=")
	})
	sg, name, _ := strings.Cut(group, ":")
	line := "exec /proc/self/fd/" + strconv.Itoa(self) + " " + Flag + " " + afterSwitch + strconv.Itoa(self) + ":" + strconv.Itoa(packed)
	return &os.PathError{Op: "run", Path: sg, Err: syscall.Exec(sg, []string{"sg", name, "-c", line}, marks)}
}

// memoryFile is memfd_create, which package syscall lacks.
func memoryFile() (int, error) {
	number, isKnown := map[string]uintptr{"amd64": 319, "arm64": 279, "riscv64": 279, "ppc64le": 360}[runtime.GOARCH]
	if !isKnown {
		return 0, os.NewSyscallError("memfd_create", syscall.ENOSYS)
	}
	var name byte
	fd, _, errno := syscall.RawSyscall(number, uintptr(unsafe.Pointer(&name)), 0, 0)
	if errno != 0 {
		return 0, os.NewSyscallError("memfd_create", errno)
	}
	return int(fd), nil
}

func unpack(descriptors string) (steps string, argv, env []string, err error) {
	first, second, _ := strings.Cut(descriptors, ":")
	self, selfErr := strconv.Atoi(first)
	packed, packedErr := strconv.Atoi(second)
	if err := errors.Join(selfErr, packedErr); err != nil {
		return "", nil, nil, err
	}
	file := os.NewFile(uintptr(packed), "the packed command")
	text, err := io.ReadAll(file)
	if err := errors.Join(err, file.Close(), syscall.Close(self)); err != nil {
		return "", nil, nil, err
	}
	if words := strings.Split(string(text), "\x00"); len(words) > 2 {
		if n, err := strconv.Atoi(words[1]); err == nil && n > 0 && n <= len(words)-2 {
			return words[0], words[2 : 2+n], words[2+n:], nil
		}
	}
	return "", nil, nil, errors.New("the command did not come through sg whole")
}
