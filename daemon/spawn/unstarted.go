package spawn

import (
	"errors"
	"slices"
	"syscall"
	"time"
)

// GoneLimit is how long a command waits for a folder that has been moved or removed, in case it is put back.
const GoneLimit = 10 * time.Second

// MayPass reports whether what kept a process from starting may be gone later. A command that is wrong stays so.
func MayPass(err error) bool {
	errno, is := errors.AsType[syscall.Errno](err)
	return is && !slices.Contains([]syscall.Errno{
		syscall.ENOENT, syscall.ENOTDIR, syscall.EISDIR, syscall.ELOOP, syscall.ENAMETOOLONG,
		syscall.EACCES, syscall.EPERM, syscall.ENOEXEC, syscall.ELIBBAD, syscall.E2BIG, syscall.EINVAL,
	}, errno)
}
