package sdk

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/belay-hpc/belay/sdk/proto"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func convert[From, To any](items []From, one func(From) To) []To {
	var converted []To
	for _, item := range items {
		converted = append(converted, one(item))
	}
	return converted
}

// validText mends a scheduler's output, since protobuf refuses strings that are not UTF-8.
func validText(text string) string { return strings.ToValidUTF8(text, "\uFFFD") }

func errorToProto(err error) error {
	code := codes.Unknown
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrUnrunnable):
		code = codes.InvalidArgument
	case errors.Is(err, ErrNever):
		code = codes.FailedPrecondition
	case errors.Is(err, ErrTryLater):
		code = codes.ResourceExhausted
	}
	return status.Error(code, validText(err.Error()))
}

func errorFromProto(err error) error {
	if err == nil {
		return nil
	}
	plain := errors.New(status.Convert(err).Message())
	switch status.Code(err) {
	case codes.InvalidArgument:
		return Unrunnable(plain)
	case codes.FailedPrecondition:
		return Never(plain)
	case codes.ResourceExhausted:
		return TryLater(plain)
	case codes.Unavailable:
		return fmt.Errorf("%w: %w", ErrDisconnected, plain)
	default:
		return plain
	}
}

func resourcesToProto(r workflow.Resources) *proto.Resources {
	return &proto.Resources{Cpus: int64(r.CPUs), MemoryBytes: int64(r.Memory), Gpus: int64(r.GPUs)}
}

func resourcesFromProto(r *proto.Resources) workflow.Resources {
	return workflow.Resources{CPUs: int(r.GetCpus()), Memory: workflow.Memory(r.GetMemoryBytes()), GPUs: int(r.GetGpus())}
}

func infoToProto(i Info) *proto.DescribeResponse {
	return &proto.DescribeResponse{
		Version: i.Version, Reach: proto.Reach(i.Reach), Tags: i.Tags, Partitions: convert(i.Partitions, partitionToProto),
		Pooled: i.Pooled, RunsImages: i.RunsImages, JobsPerAllocation: int64(i.JobsPerAllocation),
		MaxAllocations: int64(i.MaxAllocations), PollIntervalMs: i.PollInterval.Milliseconds(),
	}
}

func infoFromProto(i *proto.DescribeResponse) Info {
	return Info{
		Version: i.GetVersion(), Reach: Reach(i.GetReach()), Tags: i.GetTags(), Partitions: convert(i.GetPartitions(), partitionFromProto),
		Pooled: i.GetPooled(), RunsImages: i.GetRunsImages(), JobsPerAllocation: int(i.GetJobsPerAllocation()),
		MaxAllocations: int(i.GetMaxAllocations()), PollInterval: time.Duration(i.GetPollIntervalMs()) * time.Millisecond,
	}
}

func partitionToProto(p Partition) *proto.Partition {
	return &proto.Partition{
		Name: p.Name, Resources: resourcesToProto(p.Resources), MaxWalltimeSeconds: int64(p.MaxWalltime / time.Second),
		MinNodes: int64(p.MinNodes), MaxNodes: int64(p.MaxNodes), Shared: p.Shared, Explicit: p.Explicit, Default: p.Default, Qos: p.QOS,
	}
}

func partitionFromProto(p *proto.Partition) Partition {
	return Partition{
		Name: p.GetName(), Resources: resourcesFromProto(p.GetResources()), MaxWalltime: time.Duration(p.GetMaxWalltimeSeconds()) * time.Second,
		MinNodes: int(p.GetMinNodes()), MaxNodes: int(p.GetMaxNodes()), Shared: p.GetShared(), Explicit: p.GetExplicit(), Default: p.GetDefault(), QOS: p.GetQos(),
	}
}

func requestToProto(r Request) *proto.SubmitRequest {
	r = r.respelled(workflow.EncodeBytes)
	request := &proto.SubmitRequest{
		Tag: r.Tag, WorkflowId: r.WorkflowID, Partition: r.Partition, Account: r.Account, Qos: r.QOS,
		Resources: resourcesToProto(r.Resources), Nodes: int64(r.Nodes), WalltimeSeconds: int64(r.Walltime / time.Second),
		WorkerPerNode: r.WorkerPerNode, Image: r.Image, Directives: r.Directives, Extra: r.Extra, ExcludeHosts: r.ExcludeHosts,
		Command: r.Command, Env: r.Env, Dir: r.Dir, OutputDir: r.OutputDir, SocketDir: r.SocketDir,
		AsSubmitter: r.AsSubmitter,
	}
	if r.Group != nil {
		request.Group = new(int64(*r.Group))
	}
	return request
}

func requestFromProto(r *proto.SubmitRequest) Request {
	request := Request{
		Tag: r.GetTag(), WorkflowID: r.GetWorkflowId(), Partition: r.GetPartition(), Account: r.GetAccount(), QOS: r.GetQos(),
		Resources: resourcesFromProto(r.GetResources()), Nodes: int(r.GetNodes()), Walltime: time.Duration(r.GetWalltimeSeconds()) * time.Second,
		WorkerPerNode: r.GetWorkerPerNode(), Image: r.GetImage(), Directives: r.GetDirectives(), Extra: r.GetExtra(), ExcludeHosts: r.GetExcludeHosts(),
		Command: r.GetCommand(), Env: r.GetEnv(), Dir: r.GetDir(), OutputDir: r.GetOutputDir(), SocketDir: r.GetSocketDir(),
		AsSubmitter: r.GetAsSubmitter(),
	}
	if r.Group != nil {
		request.Group = new(int(r.GetGroup()))
	}
	return request.respelled(workflow.DecodeBytes)
}

// respelled is a copy with all that may hold a path passed through spell, since the protocol takes only UTF-8.
func (r Request) respelled(spell func(string) string) Request {
	r.Dir, r.OutputDir, r.SocketDir = spell(r.Dir), spell(r.OutputDir), spell(r.SocketDir)
	r.Command, r.AsSubmitter, r.Env = slices.Clone(r.Command), slices.Clone(r.AsSubmitter), maps.Clone(r.Env)
	for _, words := range [][]string{r.Command, r.AsSubmitter} {
		for i, word := range words {
			words[i] = spell(word)
		}
	}
	for name, value := range r.Env {
		r.Env[name] = spell(value)
	}
	return r
}

func refToProto(r Ref) *proto.Ref { return &proto.Ref{Tag: r.Tag, Handle: r.Handle} }

func refFromProto(r *proto.Ref) Ref { return Ref{Tag: r.GetTag(), Handle: r.GetHandle()} }

func statusToProto(s Status) *proto.Status {
	return &proto.Status{State: proto.State(s.State), Handle: s.Handle, Cause: string(s.Cause), Reason: validText(s.Reason), Ending: s.Ending}
}

func statusFromProto(s *proto.Status) Status {
	return Status{State: State(s.GetState()), Handle: s.GetHandle(), Cause: workflow.Cause(s.GetCause()), Reason: s.GetReason(), Ending: s.GetEnding()}
}
