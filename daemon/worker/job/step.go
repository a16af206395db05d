package job

import (
	"fmt"
	"io"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/spawn"
)

// stepKeeper is the task of a Slurm step, since Slurm kills all that is in a step when its task ends. It runs the command,
// and outlasts the signals that the command may handle. Unless its cgroup shows that it is then alone, it becomes `belay settle`.
// $1 is belay, and $2 the file for its note. The shell's own remarks on a killed command are dropped.
const stepKeeper = `set +e; trap : HUP INT QUIT TERM USR1 USR2 ALRM XCPU %d
{ (shift 2; exec "$@" 2>&3 3>&-); } 3>&2 2>/dev/null
code=$?
trap - TERM
{ while IFS=: read -r _ kind path; do
  case $kind:$path in freezer:*/step_* | :*/step_*)
    { read -r _ && ! read -r _; } <"/sys/fs/cgroup/$kind$path/cgroup.procs" && exit $code
  esac
done </proc/self/cgroup; } 2>/dev/null
[ -x "$1" ] || exit $code
exec "$1" settle --code $code --note "$2"`

// keepInStep has the process run under stepKeeper.
func (p *process) keepInStep(notice syscall.Signal) (err error) {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	if p.note, err = scratchFile(""); err != nil {
		return err
	}
	notePath := fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), p.note.Fd())
	p.argv = slices.Concat([]string{spawn.Shell(), "-c", fmt.Sprintf(stepKeeper, max(notice, syscall.SIGHUP)), "belay-step", binary, notePath}, p.argv)
	return nil
}

// stepNote is what `belay settle` had to say.
func (p *process) stepNote() string {
	text, _ := io.ReadAll(io.LimitReader(p.note, 1024)) // it only adds to the detail
	return string(text)
}

// scratchFile holds the text in a file with no name, which no other user can open and which cannot be left behind.
func scratchFile(text string) (file *os.File, err error) {
	fd, err := unix.MemfdCreate("belay", unix.MFD_CLOEXEC)
	if err != nil {
		fd, err = unix.Open(os.TempDir(), unix.O_TMPFILE|unix.O_RDWR|unix.O_CLOEXEC, 0o600)
	}
	if err != nil {
		return nil, fmt.Errorf("make a file in memory: %w", err)
	}
	file = os.NewFile(uintptr(fd), "a file in memory")
	if _, err := file.WriteAt([]byte(text), 0); err != nil {
		_ = file.Close() // the write has failed already
		return nil, err
	}
	return file, nil
}
