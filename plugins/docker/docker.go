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
	// Host is the engine's address. It is $DOCKER_HOST if unset, or else the usual socket.
	Host    string `json:"host"`
	Network string `json:"network"`
	// Mounts are SOURCE, SOURCE:TARGET or SOURCE:TARGET:ro.
	Mounts []string `json:"mounts"`
	// GPUs are the ids of those that containers may be given.
	GPUs          []deviceID `json:"gpus"`
	Pull          string     `json:"pull"`
	MaxContainers int        `json:"max_containers"`
	Reuse         bool       `json:"reuse"`
	// User replaces the caller's uid:gid, as a rootless engine needs.
	User string   `json:"user"`
	Tags []string `json:"tags"`
}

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
	e := &executor{dir: config.Dir, home: os.Getenv("BELAY_HOME"), Options: Options{Pull: pullMissing, MaxContainers: proc.Machine().CPUs}}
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
