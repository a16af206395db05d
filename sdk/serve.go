package sdk

import (
	"context"
	"errors"
	"os"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/belay-hpc/belay/sdk/proto"
)

// Handshake is what a plugin and the daemon must agree on before any call.
var Handshake = plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "BELAY_PLUGIN", MagicCookieValue: "executor"}

// PluginName is the key under which an executor is dispensed.
const PluginName = "executor"

// Serve runs an executor as a plugin. It returns when the daemon closes it,
// and ends the process if the daemon dies.
func Serve(factory Factory) {
	go exitWithParent()
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: Handshake,
		Plugins:         Plugins(factory),
		GRPCServer:      plugin.DefaultGRPCServer,
		Logger:          hclog.New(&hclog.LoggerOptions{Level: hclog.Warn, JSONFormat: true}),
	})
}

// exitWithParent polls, because Pdeathsig fires when the parent's thread ends, not its process.
func exitWithParent() {
	parent := os.Getppid()
	for range time.Tick(time.Second) {
		if os.Getppid() != parent {
			os.Exit(0)
		}
	}
}

// Plugins is the plugin set of both sides. The host passes nil, and is dispensed a *Remote.
func Plugins(factory Factory) plugin.PluginSet {
	return plugin.PluginSet{PluginName: &grpcPlugin{factory: factory}}
}

type grpcPlugin struct {
	plugin.NetRPCUnsupportedPlugin
	factory Factory
}

func (p *grpcPlugin) GRPCServer(_ *plugin.GRPCBroker, s *grpc.Server) error {
	proto.RegisterExecutorServer(s, &server{factory: p.factory})
	return nil
}

func (p *grpcPlugin) GRPCClient(_ context.Context, _ *plugin.GRPCBroker, conn *grpc.ClientConn) (any, error) {
	return &Remote{client: proto.NewExecutorClient(conn)}, nil
}

// server puts an Executor behind gRPC.
type server struct {
	proto.UnimplementedExecutorServer
	factory  Factory
	executor atomic.Pointer[Executor]
}

var errNotConfigured = errorToProto(TryLater(errors.New("the executor is not configured yet")))

func (s *server) Configure(_ context.Context, r *proto.ConfigureRequest) (*proto.ConfigureResponse, error) {
	executor, err := s.factory(Config{Name: r.GetName(), Options: []byte(r.GetOptionsJson()), Dir: r.GetDir()})
	if err != nil {
		return nil, errorToProto(err)
	}
	s.executor.Store(&executor)
	return &proto.ConfigureResponse{}, nil
}

func (s *server) Describe(ctx context.Context, _ *proto.DescribeRequest) (*proto.DescribeResponse, error) {
	executor := s.executor.Load()
	if executor == nil {
		return nil, errNotConfigured
	}
	info, err := (*executor).Describe(ctx)
	return infoToProto(info), errorToProto(err)
}

func (s *server) Submit(ctx context.Context, r *proto.SubmitRequest) (*proto.SubmitResponse, error) {
	executor := s.executor.Load()
	if executor == nil {
		return nil, errNotConfigured
	}
	handle, err := (*executor).Submit(ctx, requestFromProto(r))
	return &proto.SubmitResponse{Handle: handle}, errorToProto(err)
}

func (s *server) Poll(ctx context.Context, r *proto.PollRequest) (*proto.PollResponse, error) {
	executor := s.executor.Load()
	if executor == nil {
		return nil, errNotConfigured
	}
	statuses, err := (*executor).Poll(ctx, convert(r.GetRefs(), refFromProto))
	return &proto.PollResponse{Statuses: convert(statuses, statusToProto)}, errorToProto(err)
}

func (s *server) Cancel(ctx context.Context, r *proto.CancelRequest) (*proto.CancelResponse, error) {
	executor := s.executor.Load()
	if executor == nil {
		return nil, errNotConfigured
	}
	return &proto.CancelResponse{}, errorToProto((*executor).Cancel(ctx, refFromProto(r.GetRef())))
}
