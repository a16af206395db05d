package job

import (
	"os"
	"os/signal"
	"syscall"
	"unsafe"
)

// The real-time signals that the runtime handles. The C library keeps those below them for itself.
const firstRealTimeSignal, lastRealTimeSignal = 35, 64

// DropIdleHandlers gives signals that the worker has no use for their default actions. The runtime handles nearly
// all, and a child resets each handler before its exec, which is 2% of a short job. No process may be starting meanwhile.
func DropIdleHandlers() error {
	for s := syscall.Signal(firstRealTimeSignal); s <= lastRealTimeSignal; s++ {
		signal.Ignore(s) // only this makes the runtime forget its handler, but jobs would inherit it
		if err := restoreDefault(s); err != nil {
			return err
		}
	}
	return restoreDefault(syscall.SIGCHLD)
}

func restoreDefault(s syscall.Signal) error {
	var action struct{ handler, flags, restorer, mask uint64 }
	_, _, errno := syscall.RawSyscall6(syscall.SYS_RT_SIGACTION, uintptr(s), uintptr(unsafe.Pointer(&action)), 0, unsafe.Sizeof(action.mask), 0, 0)
	if errno != 0 {
		return os.NewSyscallError("rt_sigaction", errno)
	}
	return nil
}
