// Package docker is the executor that runs each worker in a container of its jobs' image.
// Start at docker.go.
package docker

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/client"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/workflow"
)

// Options are the executor's configuration.
type Options struct {
	Host          string     `json:"host" doc:"The engine, such as unix:///run/user/1000/docker.sock. By default it is $DOCKER_HOST, or else /var/run/docker.sock. Its API version is negotiated, from 1.40 on."`
	Network       string     `json:"network" doc:"none, bridge, host or a network's name; by default the engine's. Workers need no network."`
	Mounts        []string   `json:"mounts" doc:"Each is SOURCE[:TARGET][:ro], with absolute paths."`
	GPUs          []deviceID `json:"gpus" doc:"Ids or UUIDs, such as [0, 1]. A container gets as many as its job asks for, of those that no other container of this executor holds."`
	Pull          string     `json:"pull" doc:"missing, never, or always, which pulls once for each workflow."`
	MaxContainers int        `json:"max_containers" doc:"The most containers at once; by default one for each of the machine's CPUs."`
	Reuse         bool       `json:"reuse" doc:"Lets jobs share a container."`
	User          string     `json:"user" doc:"UID:GID; by default yours. With a rootless engine, 0:0 is you."`
	Tags          []string   `json:"tags" doc:"The tags of its workers, beside docker."`
}

// Defaults are the options of an executor that sets none, but for those that depend on the machine.
func Defaults() Options { return Options{Pull: pullMissing} }

type executor struct {
	Options
	engine *client.Client
	mounts []bind
	// dir is also the label that tells this executor's containers from all others.
	dir string
	// home is the daemon's state folder, which no container may see.
	home   string
	images *images

	// placing makes the choice of free GPUs and their use one step.
	placing sync.Mutex
	// starting holds the tags of containers that a Submit has yet to start.
	starting sync.Map
	// failedStarts counts them by kindOf.
	failedStarts sync.Map
}

// New is the executor's sdk.Factory.
func New(config sdk.Config) (sdk.Executor, error) {
	e := &executor{dir: config.Dir, home: os.Getenv("BELAY_HOME"), Options: Defaults()}
	e.MaxContainers = proc.Machine().CPUs
	if err := config.Decode(&e.Options); err != nil {
		return nil, err
	}
	if err := e.configure(); err != nil {
		return nil, sdk.Never(fmt.Errorf("executors.%s: %w", config.Name, err))
	}
	return e, nil
}

func (e *executor) configure() (err error) {
	if !slices.Contains([]string{pullMissing, pullAlways, pullNever}, e.Pull) {
		return fmt.Errorf("pull is %q; use missing, always or never", e.Pull)
	}
	if e.MaxContainers < 1 {
		return errors.New("max_containers must be at least 1")
	}
	for _, text := range e.Mounts {
		mount, err := parseBind(text)
		if err != nil {
			return err
		}
		e.mounts = append(e.mounts, mount)
	}
	// The client negotiates the API's version at its first call.
	options := []client.Opt{client.FromEnv}
	if e.Host != "" {
		options = []client.Opt{client.WithHost(e.Host)}
	}
	e.engine, err = client.New(options...)
	e.images = &images{engine: e.engine, policy: e.Pull, pulls: map[string]*pull{}}
	return err
}

func (e *executor) Describe(context.Context) (sdk.Info, error) {
	info := sdk.Info{
		Version: sdk.Version(), Reach: sdk.ReachContainer, Tags: append([]string{workflow.TagDocker}, e.Tags...), RunsImages: true,
		MaxAllocations: e.MaxContainers, PollInterval: 250 * time.Millisecond,
	}
	// A container that is reused would grow to fill a partition's node. With none, it has the size of one job.
	if !e.Reuse {
		machine := proc.Machine()
		machine.GPUs, info.JobsPerAllocation = len(e.GPUs), 1
		info.Partitions = []sdk.Partition{{Name: "docker", Resources: machine, MaxNodes: 1, Shared: true, Default: true}}
	}
	return info, nil
}

func (e *executor) Submit(ctx context.Context, request sdk.Request) (string, error) {
	if request.Image == "" {
		return "", sdk.Unrunnable(errors.New("the job names no image; give it one, or another executor"))
	}
	if request.Nodes > 1 {
		return "", sdk.Unrunnable(errors.New("a job in a container can have only one node"))
	}
	spec, err := e.containerFor(request)
	if _, isOfDisk := errors.AsType[*fs.PathError](err); isOfDisk && !errors.Is(err, fs.ErrNotExist) {
		return "", sdk.TryLater(err) // such as a quota, or a stale mount
	}
	if err != nil {
		return "", sdk.Unrunnable(err)
	}
	if err := e.images.ensure(ctx, request.Image, request.WorkflowID); err != nil {
		return "", err
	}
	if request.Resources.GPUs > 0 {
		e.placing.Lock()
		defer e.placing.Unlock()
		if err := e.addGPUs(ctx, &spec, request.Resources.GPUs); err != nil {
			return "", err
		}
	}
	e.starting.Store(request.Tag, true)
	defer e.starting.Delete(request.Tag)
	created, err := e.engine.ContainerCreate(ctx, spec)
	if errdefs.IsNotFound(err) || errdefs.IsInvalidArgument(err) {
		return "", sdk.Unrunnable(err)
	} else if err != nil {
		return "", err
	}
	if _, err = e.engine.ContainerStart(ctx, created.ID, client.ContainerStartOptions{}); err == nil {
		e.failedStarts.Delete(kindOf(request))
		return shortID(created.ID), nil
	}
	// Without force, only a container that did not start is removed.
	_, left := e.engine.ContainerRemove(ctx, created.ID, client.ContainerRemoveOptions{RemoveVolumes: true})
	if left != nil || !isEngineRefusal(err) {
		return "", err
	}
	return "", e.weighFailedStart(request, err)
}

// isEngineRefusal tells an answer of the engine's from the lack of one.
func isEngineRefusal(err error) bool {
	return errdefs.IsNotFound(err) || errdefs.IsInvalidArgument(err) || errdefs.IsInternal(err) || errdefs.IsPermissionDenied(err)
}

// maxFailedStarts is how often in a row the engine may fail to start a kind of container before its jobs fail.
const maxFailedStarts = 3

func kindOf(r sdk.Request) string { return fmt.Sprint(r.WorkflowID, r.Resources, r.Image) }

// weighFailedStart blames the job only for a failure that lasts: an engine
// that is shutting down reports one just as an engine with no GPU driver does.
func (e *executor) weighFailedStart(request sdk.Request, err error) error {
	// An engine that shuts down takes no new connections, so the next try sees it as down.
	_ = e.engine.Close()
	count, _ := e.failedStarts.LoadOrStore(kindOf(request), new(atomic.Int32))
	if count.(*atomic.Int32).Add(1) < maxFailedStarts {
		return sdk.TryLater(err)
	}
	e.failedStarts.Delete(kindOf(request))
	return sdk.Unrunnable(err)
}

// shortID is the id as docker ps shows it.
func shortID(id string) string { return id[:min(len(id), 12)] }
