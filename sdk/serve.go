package sdk

import (
	"context"
	"errors"
	"io"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/proto"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Handshake is what a plugin and the daemon must agree on before any call.
var Handshake = plugin.HandshakeConfig{ProtocolVersion: 1, MagicCookieKey: "BELAY_PLUGIN", MagicCookieValue: "executor"}

// PluginName is the key under which an executor is dispensed.
const PluginName = "executor"

// maxThreads keeps plugins small on a login node, where threads count against a user's process limit.
const maxThreads = 2

// blockedThreads wait for stdin, and for a few commands or files.
const blockedThreads = 5

// Serve runs an executor as a plugin, and ends the process when the daemon closes its stdin or dies.
func Serve(factory Factory) {
	// The variable GOMAXPROCS would be inherited by workers and their jobs.
	runtime.GOMAXPROCS(min(runtime.GOMAXPROCS(0), maxThreads))
	proc.ReserveThreads(blockedThreads)
	if os.Getenv(Handshake.MagicCookieKey) == Handshake.MagicCookieValue {
		go exitWithStdin()
	}
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: Handshake,
		Plugins:         Plugins(factory),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			return grpc.NewServer(append(options, grpc.UnaryInterceptor(answerInTime))...)
		},
		Logger: hclog.New(&hclog.LoggerOptions{Level: hclog.Warn, JSONFormat: true}),
	})
}

func exitWithStdin() {
	_, _ = io.Copy(io.Discard, os.Stdin) // an error is an end too
	os.Exit(0)
}

// answerInTime shortens a call's deadline, so that an executor whose scheduler
// hangs can still say so, and is not taken to have hung itself.
func answerInTime(ctx context.Context, request any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
	if deadline, limited := ctx.Deadline(); limited {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, time.Until(deadline)*4/5)
		defer cancel()
	}
	return handler(ctx, request)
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
	executor, err := s.factory(Config{Name: r.GetName(), Options: []byte(r.GetOptionsJson()), Dir: workflow.DecodeBytes(r.GetDir())})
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
