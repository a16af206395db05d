package sdk

import (
	"context"
	"fmt"

	"github.com/belay-hpc/belay/sdk/proto"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Remote is an Executor in a plugin process, as its host sees it.
type Remote struct{ client proto.ExecutorClient }

// Configure must be called before anything else.
func (r *Remote) Configure(ctx context.Context, config Config) error {
	_, err := r.client.Configure(ctx, &proto.ConfigureRequest{Name: config.Name, OptionsJson: string(config.Options), Dir: workflow.EncodeBytes(config.Dir)})
	return errorFromProto(err)
}

// Describe implements Executor.
func (r *Remote) Describe(ctx context.Context) (Info, error) {
	reply, err := r.client.Describe(ctx, &proto.DescribeRequest{})
	return infoFromProto(reply), errorFromProto(err)
}

// Submit implements Executor.
func (r *Remote) Submit(ctx context.Context, request Request) (string, error) {
	reply, err := r.client.Submit(ctx, requestToProto(request))
	return reply.GetHandle(), errorFromProto(err)
}

// Poll implements Executor.
func (r *Remote) Poll(ctx context.Context, refs []Ref) ([]Status, error) {
	reply, err := r.client.Poll(ctx, &proto.PollRequest{Refs: convert(refs, refToProto)})
	if err != nil {
		return nil, errorFromProto(err)
	}
	if got := len(reply.GetStatuses()); got != len(refs) {
		return nil, fmt.Errorf("the plugin gave %d statuses for %d allocations", got, len(refs))
	}
	return convert(reply.GetStatuses(), statusFromProto), nil
}

// Cancel implements Executor.
func (r *Remote) Cancel(ctx context.Context, ref Ref) error {
	_, err := r.client.Cancel(ctx, &proto.CancelRequest{Ref: refToProto(ref)})
	return errorFromProto(err)
}
