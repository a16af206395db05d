package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime/pprof"
)

// profileCPU writes a profile of this process into $BELAY_PROFILE_DIR, if that is set.
// The daemon and its workers inherit the variable, so one run profiles them all.
func (a *App) profileCPU(args []string) (stop func()) {
	dir := os.Getenv("BELAY_PROFILE_DIR")
	if dir == "" || len(args) == 0 {
		return func() {}
	}
	file, err := os.Create(filepath.Join(dir, fmt.Sprintf("%s-%d.pprof", filepath.Base(args[0]), os.Getpid())))
	if err == nil {
		err = pprof.StartCPUProfile(file)
	}
	if err != nil {
		a.Warn("belay: cannot profile: %v", err)
	}
	return func() {
		pprof.StopCPUProfile()
		_ = file.Close() // a short profile shows when it is read
	}
}
