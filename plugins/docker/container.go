package docker

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/batch"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	labelOwner    = "belay.owner"
	labelTag      = "belay.tag"
	labelWorkflow = "belay.workflow"
	labelGPUs     = "belay.gpus"

	// workerPath is where the belay binary appears in a container.
	workerPath = "/.belay/belay"
	// minMemory leaves room for the worker itself.
	minMemory = 32 * workflow.MiB
)

func (e *executor) containerFor(request sdk.Request) (client.ContainerCreateOptions, error) {
	cpus := max(request.Resources.CPUs, 1)
	host := &container.HostConfig{NetworkMode: container.NetworkMode(e.Network), SecurityOpt: []string{"no-new-privileges"}}
	host.NanoCPUs = int64(cpus) * 1e9
	if memory := request.Resources.Memory; memory > workflow.PlaceholderNeeds().Memory {
		// With swap to spare, a job over its limit would crawl and not fail.
		host.Memory = int64(max(memory, minMemory))
		host.MemorySwap = host.Memory
	}
	user := e.User
	if user == "" {
		user = fmt.Sprintf("%d:%d", os.Getuid(), workflow.Or(request.Group, os.Getgid()))
		groups, _ := os.Getgroups() // without them only shared folders are out of reach
		for _, group := range groups {
			host.GroupAdd = append(host.GroupAdd, strconv.Itoa(group))
		}
	}
	return client.ContainerCreateOptions{Name: request.Tag, HostConfig: host, Config: &container.Config{
		Image: request.Image, User: user, WorkingDir: workflow.EncodeBytes(request.Dir), Env: batch.Environ(nil, request),
		Entrypoint:  append([]string{workerPath}, request.Command[1:]...),
		Healthcheck: &container.HealthConfig{Test: []string{"NONE"}}, StopSignal: "SIGTERM",
		Labels: map[string]string{labelOwner: e.dir, labelTag: request.Tag, labelWorkflow: strconv.FormatInt(request.WorkflowID, 10)},
	}}, e.addMounts(host, request)
}

// deviceID is a GPU's index or UUID, written with or without quotes.
type deviceID string

func (d *deviceID) UnmarshalJSON(text []byte) error {
	*d = deviceID(strings.Trim(string(text), `"`))
	return nil
}

// addGPUs gives the container GPUs that none of the executor's others holds.
func (e *executor) addGPUs(ctx context.Context, spec *client.ContainerCreateOptions, count int) error {
	if count > len(e.GPUs) {
		return sdk.Unrunnable(fmt.Errorf("the job needs %s, and the executor's gpus option lists %d", workflow.Count(count, "GPU"), len(e.GPUs)))
	}
	ours, err := e.list(ctx)
	if err != nil {
		return sdk.TryLater(err)
	}
	free := freeGPUs(e.GPUs, ours)
	if len(free) < count {
		return sdk.TryLater(fmt.Errorf("only %d of the executor's GPUs are free", len(free)))
	}
	spec.Config.Labels[labelGPUs] = strings.Join(free[:count], ",")
	spec.HostConfig.DeviceRequests = []container.DeviceRequest{{DeviceIDs: free[:count], Capabilities: [][]string{{"gpu"}}}}
	return nil
}

func freeGPUs(all []deviceID, containers []container.Summary) []string {
	var free []string
	for _, id := range all {
		if !slices.ContainsFunc(containers, func(c container.Summary) bool {
			return c.State != container.StateExited && slices.Contains(strings.Split(c.Labels[labelGPUs], ","), string(id))
		}) {
			free = append(free, string(id))
		}
	}
	return free
}
