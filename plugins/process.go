package plugins

import (
	"context"
	"fmt"
	"log/slog"
	"os"
	"os/exec"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"

	"github.com/belay-hpc/belay/sdk"
)

const (
	startTimeout = 20 * time.Second
	callTimeout  = 90 * time.Second
)

// process is an sdk.Executor that starts its plugin whenever a call finds none running.
type process struct {
	command []string
	config  sdk.Config
	log     *slog.Logger

	mu     sync.Mutex
	client *plugin.Client
	remote *sdk.Remote
}

func (p *process) connect(ctx context.Context) (*sdk.Remote, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client != nil && !p.client.Exited() {
		return p.remote, nil
	}
	if err := os.MkdirAll(p.config.Dir, 0o700); err != nil {
		return nil, err
	}
	command := exec.Command(p.command[0], p.command[1:]...)
	// A Ctrl-C at the daemon's terminal is the daemon's to handle.
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	client := plugin.NewClient(&plugin.ClientConfig{
		HandshakeConfig: sdk.Handshake, Plugins: sdk.Plugins(nil), Cmd: command, StartTimeout: startTimeout,
		AllowedProtocols: []plugin.Protocol{plugin.ProtocolGRPC},
		Logger:           hclog.New(&hclog.LoggerOptions{Name: p.config.Name, Level: hclog.Warn}),
	})
	remote, err := dispense(client)
	if err == nil {
		err = remote.Configure(ctx, p.config)
	}
	if err != nil {
		client.Kill()
		return nil, err
	}
	p.log.Debug("plugin started", "pid", command.Process.Pid)
	p.client, p.remote = client, remote
	return remote, nil
}

func dispense(client *plugin.Client) (*sdk.Remote, error) {
	conn, err := client.Client()
	if err != nil {
		return nil, sdk.TryLater(fmt.Errorf("start the plugin: %w", err))
	}
	remote, err := conn.Dispense(sdk.PluginName)
	if err != nil {
		return nil, err
	}
	return remote.(*sdk.Remote), nil
}

func (p *process) stop() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client != nil {
		p.client.Kill()
	}
}

func call[T any](ctx context.Context, p *process, method func(context.Context, *sdk.Remote) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	remote, err := p.connect(ctx)
	if err != nil {
		return *new(T), err
	}
	return method(ctx, remote)
}

func (p *process) Describe(ctx context.Context) (sdk.Info, error) {
	return call(ctx, p, func(ctx context.Context, r *sdk.Remote) (sdk.Info, error) { return r.Describe(ctx) })
}

func (p *process) Submit(ctx context.Context, request sdk.Request) (string, error) {
	return call(ctx, p, func(ctx context.Context, r *sdk.Remote) (string, error) { return r.Submit(ctx, request) })
}

func (p *process) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	return call(ctx, p, func(ctx context.Context, r *sdk.Remote) ([]sdk.Status, error) { return r.Poll(ctx, refs) })
}

func (p *process) Cancel(ctx context.Context, ref sdk.Ref) error {
	_, err := call(ctx, p, func(ctx context.Context, r *sdk.Remote) (struct{}, error) { return struct{}{}, r.Cancel(ctx, ref) })
	return err
}
