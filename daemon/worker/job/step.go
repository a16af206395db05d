package job

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/proc"
)

// stepKeeper is the task of a Slurm step, since Slurm kills all that is in a step when its task ends. It runs the command,
// and outlasts the signals that the command may handle. Unless its cgroup shows that it is then alone, it becomes `belay settle`.
// $1 is belay, and $2 the file that holds its hints and takes its note. The shell's own remarks on a killed command are dropped.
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

// keepInStep has the process run under stepKeeper, and with its niceness, which Slurm does not pass on.
func (p *process) keepInStep(notice syscall.Signal) (err error) {
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	if p.note, err = scratchFile(p.hints().pack()); err != nil {
		return err
	}
	notePath := fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), p.note.Fd())
	p.argv = slices.Concat(p.as.NicePrefix(binary), []string{spawn.Shell(), "-c", fmt.Sprintf(stepKeeper, max(notice, syscall.SIGHUP)), "belay-step", binary, notePath}, p.argv)
	return nil
}

// stepNote is what `belay settle` had to say.
func (p *process) stepNote() string {
	text, _ := io.ReadAll(p.note) // it only adds to the detail
	return string(text[bytes.LastIndexByte(text, 0)+1:])
}

// pack ends each word with a zero, which neither a path nor the note after them can hold.
func (h hints) pack() string {
	return strings.Join(slices.Concat([]string{fmt.Sprint(h.substitutes, h.onlyPipes, h.usesFIFO)}, h.outputs, []string{""}), "\x00")
}

func unpackHints(text string) hints {
	words := strings.Split(strings.TrimSuffix(text, "\x00"), "\x00")
	h := hints{outputs: words[1:]}
	_, _ = fmt.Sscan(words[0], &h.substitutes, &h.onlyPipes, &h.usesFIFO) // those that are missing are false
	return h
}

// Settle does for a command that has ended outside a worker what a worker does for its own, and gives the exit code.
// This process must be in the command's group, with its marker. The group's leader started the command.
// What was stopped is noted in the file at notePath, or else in log.
func Settle(ctx context.Context, code int, keepsServers bool, notePath string, log io.Writer) (int, error) {
	s := settling{tree: newTree(syscall.Getpgrp(), os.Getenv(spawn.MarkerVariable)), stdin: ownStdin(), log: log, keepsServers: keepsServers}
	if s.tree.marker == "" { // typed at a terminal, it would stop processes that are no job's
		return code, errors.New("only belay itself runs this, after a command of a job or a hook")
	}
	var isAlive bool
	if s.tree.keeper, isAlive = proc.Find(s.tree.group); !isAlive {
		return code, nil
	}
	packed, _ := os.ReadFile(notePath) // a hook has none
	s.hints = unpackHints(string(packed))
	err := s.run(ctx)
	code, note := s.verdict(code)
	if note != "" && os.WriteFile(notePath, []byte(note), 0o600) != nil {
		_, _ = fmt.Fprintln(log, "belay:", note) // the exit code says all that matters
	}
	return code, err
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
