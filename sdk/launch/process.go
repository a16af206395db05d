package launch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"syscall"
	"time"

	"github.com/belay-hpc/belay/sdk"
)

// drainTime is how long a dead plugin's pipes are read. What it started may hold them open for ever.
const drainTime = 200 * time.Millisecond

// process is go-plugin's runner.Runner, for a plugin that cannot outlive its host.
type process struct {
	cmd       *exec.Cmd
	socketDir string
	// stdin is never written. Its end tells the plugin to exit.
	stdin          io.WriteCloser
	stdout, stderr *os.File

	// kill ends only the plugin and not its group, in which it may have started workers.
	kill      context.CancelFunc
	ended     context.Context
	markEnded context.CancelFunc
}

func newProcess(ctx context.Context, options Options) *process {
	p := new(process)
	life, kill := context.WithCancel(context.WithoutCancel(ctx))
	p.cmd, p.kill = exec.CommandContext(life, options.Command[0], options.Command[1:]...), kill
	// In a group of its own, a Ctrl-C at the host's terminal is the host's to handle.
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	p.ended, p.markEnded = context.WithCancel(context.Background())
	return p
}

func (p *process) Start(context.Context) (err error) {
	var stdout, stderr *os.File
	if p.stdout, stdout, err = os.Pipe(); err != nil {
		return err
	}
	defer stdout.Close()
	if p.stderr, stderr, err = os.Pipe(); err != nil {
		return errors.Join(err, p.stdout.Close())
	}
	defer stderr.Close()
	p.cmd.Stdout, p.cmd.Stderr = stdout, stderr
	if p.stdin, err = p.cmd.StdinPipe(); err == nil {
		started := make(chan error)
		go p.run(started)
		err = <-started
	}
	if err != nil {
		p.closePipes()
	}
	switch {
	case errors.Is(err, os.ErrPermission):
		return sdk.Never(fmt.Errorf("%w; is its file system mounted noexec?", err))
	case errors.Is(err, syscall.ENOEXEC), errors.Is(err, os.ErrNotExist):
		return sdk.Never(fmt.Errorf("%w; it must be a program for this machine, or a script whose #! line names one", err))
	}
	return err
}

// run keeps its thread for the plugin's whole life, because Pdeathsig fires when the parent thread ends.
func (p *process) run(started chan<- error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	defer p.markEnded()
	err := p.cmd.Start()
	if started <- err; err != nil {
		return
	}
	_ = p.cmd.Wait() // ProcessState has the outcome
	deadline := time.Now().Add(drainTime)
	_, _ = p.stdout.SetReadDeadline(deadline), p.stderr.SetReadDeadline(deadline) // they may be closed already
}

func (p *process) release() { _ = p.stdin.Close() }

func (p *process) closePipes() { _, _ = p.stdout.Close(), p.stderr.Close() }

// Wait is called once both pipes have been read to their end.
func (p *process) Wait(context.Context) error {
	<-p.ended.Done()
	p.closePipes()
	return nil
}

func (p *process) Kill(context.Context) error {
	// A plugin that closed its stdout is on its way out, and its own exit code says more than our signal.
	select {
	case <-p.ended.Done():
	case <-time.After(drainTime):
		p.kill()
	}
	return nil
}

func (p *process) ID() string {
	if p.cmd.Process == nil {
		return ""
	}
	return strconv.Itoa(p.cmd.Process.Pid)
}

func (p *process) Name() string                    { return p.cmd.Path }
func (p *process) Stdout() io.ReadCloser           { return p.stdout }
func (p *process) Stderr() io.ReadCloser           { return p.stderr }
func (p *process) Diagnose(context.Context) string { return "" }

// PluginToHost refuses TCP, where any user of the machine could call the plugin.
func (p *process) PluginToHost(network, address string) (string, string, error) {
	if network != "unix" {
		return "", "", sdk.Never(fmt.Errorf("the plugin listens on %.20q; it must use a Unix socket in $PLUGIN_UNIX_SOCKET_DIR", network))
	}
	return network, address, nil
}

func (p *process) HostToPlugin(network, address string) (string, string, error) {
	return network, address, nil
}
