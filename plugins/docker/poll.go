package docker

import (
	"context"
	"fmt"
	"io"
	"log"
	"strings"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/api/pkg/stdcopy"
	"github.com/moby/moby/api/types/container"
	"github.com/moby/moby/client"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/workflow"
)

const (
	// stopSeconds is how long a worker has to stop its jobs before its container is killed.
	stopSeconds = 5
	logLimit    = 2000
)

// list gives this executor's containers. Nothing is ever done to one that it does not list.
func (e *executor) list(ctx context.Context) ([]container.Summary, error) {
	found, err := e.engine.ContainerList(ctx, client.ContainerListOptions{All: true, Filters: client.Filters{}.Add("label", labelOwner+"="+e.dir)})
	return found.Items, err
}

// Poll also removes every container of ours that has ended, asked for or not, so none is left by a daemon that was killed.
func (e *executor) Poll(ctx context.Context, refs []sdk.Ref) ([]sdk.Status, error) {
	ours, err := e.list(ctx)
	if err != nil {
		return nil, err
	}
	present := map[string]sdk.Status{}
	for _, c := range ours {
		if status := e.observe(ctx, c); status.State != sdk.Gone {
			present[c.Labels[labelTag]] = status
		}
	}
	statuses := make([]sdk.Status, len(refs))
	for i, ref := range refs {
		var found bool
		if statuses[i], found = present[ref.Tag]; found {
			continue
		}
		if _, starting := e.starting.Load(ref.Tag); starting {
			statuses[i].State = sdk.Pending
		} else {
			statuses[i] = e.recall(ref.Tag)
		}
	}
	return statuses, nil
}

func (e *executor) observe(ctx context.Context, c container.Summary) sdk.Status {
	status := sdk.Status{Handle: shortID(c.ID)}
	_, starting := e.starting.Load(c.Labels[labelTag])
	switch {
	case c.State == container.StateRunning:
		status.State = sdk.Running
	case c.State == container.StatePaused:
		status.State, status.Reason = sdk.Suspended, "the container is paused"
	case starting:
		status.State = sdk.Pending
	case c.State == container.StateCreated, c.State == container.StateExited, c.State == container.StateDead:
		ended, err := e.remove(ctx, c, "")
		if err == nil {
			return ended
		}
		log.Printf("container %s: %v", status.Handle, err)
		status.Reason = err.Error()
	}
	return status
}

// remove learns how a container ended and writes that down before it removes it.
// The cause is ours if we ended it.
func (e *executor) remove(ctx context.Context, c container.Summary, cause workflow.Cause) (sdk.Status, error) {
	found, err := e.engine.ContainerInspect(ctx, c.ID, client.ContainerInspectOptions{})
	if errdefs.IsNotFound(err) {
		return sdk.Status{State: sdk.Gone}, nil
	} else if err != nil {
		return sdk.Status{}, err
	}
	state := found.Container.State
	status := sdk.Status{State: sdk.Ended, Handle: shortID(c.ID), Reason: fmt.Sprintf("the container exited with %d", state.ExitCode)}
	switch {
	case state.Running: // it was started after it was listed
		return sdk.Status{State: sdk.Running, Handle: status.Handle}, nil
	case cause != "":
		status.Cause, status.Reason = cause, "belay stopped the container"
	case state.Status == container.StateCreated:
		status.Reason = strings.TrimSuffix("the container was never started: "+state.Error, ": ")
	// The flag is also set when only a job was killed, which its worker has reported.
	case state.OOMKilled && state.ExitCode != 0:
		status.Cause, status.Reason = workflow.CauseOOM, "the container ran out of memory"
	case state.ExitCode == 137:
		status.Reason = "the container was killed"
	case state.ExitCode != 0:
		status.Reason += ": " + e.lastWords(ctx, c.ID)
	}
	if err := e.remember(c.Labels[labelTag], status); err != nil {
		log.Printf("container %s: %v", status.Handle, err) // a full disk must not keep it
	}
	_, err = e.engine.ContainerRemove(ctx, c.ID, client.ContainerRemoveOptions{RemoveVolumes: true})
	if errdefs.IsNotFound(err) {
		err = nil
	}
	return status, err
}

func (e *executor) lastWords(ctx context.Context, id string) string {
	stream, err := e.engine.ContainerLogs(ctx, id, client.ContainerLogsOptions{ShowStdout: true, ShowStderr: true, Tail: "3"})
	if err != nil {
		return "its log cannot be read"
	}
	defer stream.Close()
	var text strings.Builder
	_, _ = stdcopy.StdCopy(&text, &text, io.LimitReader(stream, logLimit)) // what was read will do
	return strings.ReplaceAll(strings.TrimSpace(text.String()), "\n", "; ")
}

func (e *executor) Cancel(ctx context.Context, ref sdk.Ref) error {
	ours, err := e.list(ctx)
	for _, c := range ours {
		if c.Labels[labelTag] != ref.Tag {
			continue
		}
		var cause workflow.Cause
		if c.State != container.StateExited {
			cause = workflow.CauseCanceled
			_, err = e.engine.ContainerStop(ctx, c.ID, client.ContainerStopOptions{Timeout: new(stopSeconds)})
		}
		if err == nil {
			_, err = e.remove(ctx, c, cause)
		}
	}
	// A poll may have got there first.
	if errdefs.IsNotFound(err) || errdefs.IsConflict(err) {
		return nil
	}
	return err
}
