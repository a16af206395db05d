package hostscript

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/daemon/inherit"
	"github.com/belay-hpc/belay/daemon/spawn"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// keeper runs its commands until one fails, and leaves the exit code in a file for whichever
// daemon is there by then. Only it has the variable, which is how a later daemon finds it.
// It begins with the words of inherit.Plan.Prefix. So $0 is belay, which also waits for what each command has piped into.
const (
	keeperVariable = "BELAY_ERRAND"
	keeper         = `result=$BELAY_ERRAND.exit; unset BELAY_ERRAND
shell=$(command -v bash || echo /bin/sh)
flag=$1 steps=$2; shift 2
for command; do
  if [ -x "$0" ] || [ -n "$steps" ]; then "$0" "$flag" "$steps" "$shell" -c "$command"; else "$shell" -c "$command"; fi
  code=$?
  [ ! -x "$0" ] || "$0" settle --keep-servers
  [ $code = 0 ] || break
done
echo $code 1<>"$result"`
)

const (
	// adoptedPoll is how often a process is looked at that an earlier daemon started.
	adoptedPoll = 100 * time.Millisecond
	killGrace   = 2 * time.Second
	killLimit   = 30 * time.Second
)

// process is a host script's keeper.
type process struct {
	wire.Chore
	env                []string
	input, workflowDir string
	folder             workflow.Folder
	// binary is belay.
	binary    string
	startedAt int64
	as        *inherit.Plan
	// stem is the path of its files, without their extensions.
	stem string

	keeper proc.Process
	// exited is nil for a keeper that this daemon did not start.
	exited chan struct{}
}

func (p *process) start() error {
	if inherit.IsReplaced(p.folder, workflow.DecodeBytes(p.workflowDir)) {
		return fmt.Errorf("its folder %s has been moved or removed, and another has taken its name", p.workflowDir)
	}
	logPath := workflow.DecodeBytes(p.LogPath)
	err := errors.Join(os.MkdirAll(filepath.Dir(p.stem), 0o700), p.as.MakeFolder(workflow.DecodeBytes(p.workflowDir), filepath.Dir(logPath)), p.clean())
	if err != nil {
		return err
	}
	// A pipe would break when the daemon died. The room for the result is taken now, since the commands may fill the disk.
	if err := errors.Join(os.WriteFile(p.stem+".in", []byte(p.input), 0o600), os.WriteFile(p.stem+".exit", []byte("    "), 0o600)); err != nil {
		return err
	}
	input, err := os.Open(p.stem + ".in")
	if err != nil {
		return err
	}
	defer input.Close()
	log, err := p.as.Create(logPath, os.O_WRONLY|os.O_APPEND|syscall.O_NOFOLLOW|syscall.O_NONBLOCK)
	if err != nil {
		return err
	}
	defer log.Close()
	commands, err := p.arguments()
	if err != nil {
		return err
	}
	cmd := exec.Command("/bin/sh", slices.Concat([]string{"-c", keeper}, p.as.Prefix(p.binary), commands)...)
	cmd.Dir, cmd.SysProcAttr = workflow.DecodeBytes(p.Dir), &syscall.SysProcAttr{Setsid: true}
	cmd.Env = append(spawn.BypassProxy(spawn.DecodeAll(p.env)), keeperVariable+"="+p.stem, p.markerPair())
	cmd.Stdin, cmd.Stdout, cmd.Stderr = input, log, log
	if err := cmd.Start(); err != nil {
		return spawn.ExplainSize(err, cmd.Args, cmd.Env)
	}
	p.keeper, _ = proc.Find(cmd.Process.Pid) // if it has ended already, there is nothing to kill
	p.exited = make(chan struct{})
	go func() { // it ends with the keeper or with the daemon
		_, _ = spawn.Wait(cmd.Process.Pid, nil) // the file has the result
		_ = cmd.Process.Release()
		close(p.exited)
	}()
	return nil
}

// arguments are the commands for the keeper. Those that would not fit are read from files.
func (p *process) arguments() ([]string, error) {
	commands, isLong := spawn.DecodeAll(p.Commands), spawn.IsLong(strings.Join(p.Commands, ""))
	for i, command := range commands {
		if isLong && len(command) > len(spawn.Loader(p.commandPath(i))) {
			if err := os.WriteFile(p.commandPath(i), []byte(command), 0o600); err != nil {
				return nil, err
			}
			commands[i] = spawn.Loader(p.commandPath(i))
		}
	}
	return commands, nil
}

func (p *process) commandPath(i int) string { return fmt.Sprintf("%s.%d.sh", p.stem, i) }

// markerPair is in the environment of all that the keeper starts. The stem alone may have been an earlier script's.
func (p *process) markerPair() string {
	return fmt.Sprintf("%s=%s-%d", spawn.MarkerVariable, p.stem, p.startedAt)
}

// adopt looks for the keeper that an earlier daemon started, and reports whether it runs or left a result.
func (p *process) adopt() bool {
	found := proc.Trees(func(other proc.Process) bool {
		return other.PID == other.Group && other.HasEnv(keeperVariable+"="+p.stem)
	})
	if len(found) > 0 {
		p.keeper = found[0]
		return true
	}
	return p.exitCode() != ""
}

// exitCode is "" until the keeper has left it.
func (p *process) exitCode() string {
	text, _ := os.ReadFile(p.stem + ".exit")
	return strings.TrimSpace(string(text))
}

// wait returns why the commands failed, or ctx's error while they still run.
func (p *process) wait(ctx context.Context) error {
	if p.exited != nil {
		select {
		case <-p.exited:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for p.keeper.Alive() {
		select {
		case <-time.After(adoptedPoll):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	switch code := p.exitCode(); {
	case code == "":
		return errors.New("it was killed")
	case code != "0":
		return fmt.Errorf("exit code %s", code)
	default:
		return nil
	}
}

// kill sends SIGTERM to all that the keeper started, and SIGKILL to what outlasts killGrace.
func (p *process) kill() {
	if !p.keeper.Alive() {
		return
	}
	isOwn := func(other proc.Process) bool { return other.Group == p.keeper.PID || other.HasEnv(p.markerPair()) }
	members := proc.Trees(isOwn)
	for _, member := range members {
		member.Signal(syscall.SIGTERM)
	}
	for deadline := time.Now().Add(killGrace); slices.ContainsFunc(members, proc.Process.Alive) && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	ctx, cancel := context.WithTimeout(context.Background(), killLimit)
	defer cancel()
	_ = proc.KillTrees(ctx, func(other proc.Process) bool { // what survives SIGKILL is beyond help
		return isOwn(other) || slices.ContainsFunc(members, func(m proc.Process) bool { return m.PID == other.PID && m.Started == other.Started })
	})
}

func (p *process) clean() error {
	paths := []string{p.stem + ".in", p.stem + ".exit"}
	for i := range p.Commands {
		paths = append(paths, p.commandPath(i))
	}
	for _, path := range paths {
		if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
