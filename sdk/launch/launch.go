// Package launch starts one plugin process and connects to it. It is the host's
// side of sdk.Serve, shared by the daemon and the conformance suite.
// Begin at Start in launch.go.
package launch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"github.com/hashicorp/go-plugin/runner"
	"google.golang.org/grpc"
	"google.golang.org/grpc/connectivity"

	"github.com/belay-hpc/belay/sdk"
)

const (
	// DefaultStartTimeout bounds a start whose Options set none.
	DefaultStartTimeout = 20 * time.Second
	// maxSocketParent leaves room for two random names in a socket address, which holds 107 bytes.
	maxSocketParent = 60
	// stopGrace is how long a plugin has to exit by itself.
	stopGrace = time.Second
)

// Options say what to start.
type Options struct {
	// Command is run where it is installed, because temporary folders may forbid execution.
	Command []string
	// Env is added to this process's environment.
	Env    []string
	Config sdk.Config
	// Timeout bounds the handshake and Configure together.
	Timeout time.Duration
	// OnOutput, if set, gets each line that the plugin prints.
	OnOutput func(line string)
}

// Plugin is a running, configured executor.
type Plugin struct {
	*sdk.Remote
	process *process
	output  *output
	client  *plugin.Client
	conn    *grpc.ClientConn
}

// Start runs a plugin. Its errors are made by sdk.Never or sdk.TryLater, and quote what the plugin printed.
func Start(ctx context.Context, options Options) (*Plugin, error) {
	if err := os.MkdirAll(options.Config.Dir, 0o700); err != nil {
		return nil, sdk.TryLater(err)
	}
	timeout := cmp.Or(options.Timeout, DefaultStartTimeout)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("it did not start within %s", timeout))
	defer cancel()
	p := &Plugin{process: newProcess(ctx, options), output: &output{onLine: options.OnOutput}}
	p.client = plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig: sdk.Handshake, Plugins: sdk.Plugins(nil), AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		StartTimeout: 2 * timeout, // ctx ends first, with a better message
		Logger:       hclog.NewNullLogger(), Stderr: p.output, SyncStdout: p.output, SyncStderr: p.output,
		UnixSocketConfig: &plugin.UnixSocketConfig{TempDir: socketParent()},
		GRPCDialOptions:  []grpc.DialOption{grpc.WithIdleTimeout(0)},
		RunnerFunc: func(_ hclog.Logger, template *exec.Cmd, socketDir string) (runner.Runner, error) {
			p.process.cmd.Env, p.process.socketDir = append(template.Env, options.Env...), socketDir
			return p.process, nil
		},
	})
	keep := context.AfterFunc(ctx, p.process.kill)
	err := p.connect(ctx, options.Config)
	// One connection lasts the plugin's life, so nothing need be left for a killed daemon to litter.
	_ = os.RemoveAll(p.process.socketDir)
	if !keep() {
		err = context.Cause(ctx)
	}
	if err == nil {
		return p, nil
	}
	p.Kill()
	return nil, p.explainStart(err)
}

func socketParent() string {
	dir := os.TempDir()
	if info, err := os.Stat(dir); err == nil && info.IsDir() && strings.HasPrefix(dir, "/") && len(dir) <= maxSocketParent {
		return dir
	}
	return "/tmp"
}

func (p *Plugin) connect(ctx context.Context, config sdk.Config) error {
	protocol, err := p.client.Client()
	if err != nil {
		return err
	}
	remote, err := protocol.Dispense(sdk.PluginName)
	if err != nil {
		return err
	}
	p.Remote, p.conn = remote.(*sdk.Remote), protocol.(*plugin.GRPCClient).Conn
	return p.Configure(ctx, config)
}

// explainStart puts go-plugin's errors in a plugin author's words.
func (p *Plugin) explainStart(err error) error {
	text, _, _ := strings.Cut(err.Error(), "\n")
	first, unrecognized := strings.CutPrefix(text, "Unrecognized remote plugin message: ")
	switch {
	case errors.Is(err, sdk.ErrNever) || errors.Is(err, sdk.ErrTryLater):
		return err
	case strings.Contains(strings.ToLower(text), "incompatible"):
		return sdk.Never(fmt.Errorf("the plugin speaks another protocol than version %d; rebuild it for this belay: %s", sdk.Handshake.ProtocolVersion, text))
	case unrecognized && first != "":
		text = fmt.Sprintf("it printed %.200q in place of the handshake", first)
	case unrecognized || strings.HasPrefix(text, "plugin exited"):
		text = "it ended before the handshake with " + p.process.cmd.ProcessState.String()
	}
	return sdk.TryLater(p.WithOutput(errors.New("the plugin did not start: " + text)))
}

// WithOutput adds the last that the plugin printed to an error.
func (p *Plugin) WithOutput(err error) error {
	if tail := p.output.tail(); tail != "" {
		return fmt.Errorf("%w; its output: %s", err, tail)
	}
	return err
}

// PID is the plugin's process id.
func (p *Plugin) PID() int { return p.process.cmd.Process.Pid }

// Wait returns once the plugin has died, broken its connection or been stopped, and says how it ended.
func (p *Plugin) Wait() error {
	ctx, cancel := context.WithCancel(context.Background())
	defer context.AfterFunc(p.process.ended, cancel)()
	defer cancel()
	p.conn.WaitForStateChange(ctx, connectivity.Ready)
	p.Stop()
	return p.WithOutput(errors.New("the plugin ended with " + p.process.cmd.ProcessState.String()))
}

// Stop asks the plugin to exit, and kills it if it does not. Its allocations live on.
func (p *Plugin) Stop() {
	p.process.release()
	select {
	case <-p.process.ended.Done():
	case <-time.After(stopGrace):
	}
	p.Kill()
}

// Kill ends the plugin at once, as a crash would.
func (p *Plugin) Kill() {
	p.process.kill()
	if p.process.cmd.Process != nil {
		<-p.process.ended.Done()
	}
	p.client.Kill()
}
