package docker

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/containerd/errdefs"
	"github.com/moby/moby/client"

	"github.com/belay-hpc/belay/sdk"
)

// The pull policies.
const (
	pullMissing = "missing"
	// pullAlways pulls once for each workflow.
	pullAlways = "always"
	pullNever  = "never"
)

const (
	// pullPatience is how long a Submit waits for a pull, which then goes on without it.
	pullPatience = 3 * time.Second
	pullTimeout  = 2 * time.Hour
)

// images pulls in the background, since a pull can take longer than any call may.
type images struct {
	engine *client.Client
	policy string

	mu    sync.Mutex
	pulls map[string]*pull
}

type pull struct {
	done chan struct{}
	err  error
	// serves are the workflows for which it is recent enough.
	serves map[int64]bool
}

// ensure succeeds once the engine has the image. Its errors are all refusals.
func (i *images) ensure(ctx context.Context, image string, workflowID int64) error {
	_, err := i.engine.ImageInspect(ctx, image)
	switch {
	case err == nil && i.policy != pullAlways:
		return nil
	case errdefs.IsInvalidArgument(err), errdefs.IsNotFound(err) && i.policy == pullNever:
		return sdk.Unrunnable(err)
	case err != nil && !errdefs.IsNotFound(err):
		return sdk.TryLater(err)
	}
	p := i.start(context.WithoutCancel(ctx), image, workflowID, err == nil)
	ctx, cancel := context.WithTimeout(ctx, pullPatience)
	defer cancel()
	select {
	case <-ctx.Done():
		return sdk.TryLater(fmt.Errorf("still pulling %s", image))
	case <-p.done:
	}
	if p.err == nil {
		return nil
	}
	i.forget(image, p)
	// The image is not to blame if the engine is going down, which only a new connection shows.
	_ = i.engine.Close()
	if _, err := i.engine.Ping(ctx, client.PingOptions{}); err != nil || client.IsErrConnectionFailed(p.err) {
		return sdk.TryLater(p.err)
	}
	return sdk.Unrunnable(fmt.Errorf("pull %s: %w", image, p.err))
}

// start joins the pull that runs or has an unreported failure, and otherwise begins one if it is due.
func (i *images) start(ctx context.Context, image string, workflowID int64, present bool) *pull {
	i.mu.Lock()
	defer i.mu.Unlock()
	serves := map[int64]bool{}
	if p := i.pulls[image]; p != nil {
		select {
		case <-p.done:
			if p.serves[workflowID] && (p.err != nil || present) {
				return p
			}
			serves = p.serves
		default:
			p.serves[workflowID] = true
			return p
		}
	}
	serves[workflowID] = true
	p := &pull{done: make(chan struct{}), serves: serves}
	i.pulls[image] = p
	go func() {
		defer close(p.done)
		p.err = i.pull(ctx, image)
	}()
	return p
}

func (i *images) forget(image string, p *pull) {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.pulls[image] == p {
		delete(i.pulls, image)
	}
}

func (i *images) pull(ctx context.Context, image string) error {
	ctx, cancel := context.WithTimeout(ctx, pullTimeout)
	defer cancel()
	progress, err := i.engine.ImagePull(ctx, image, client.ImagePullOptions{})
	if err != nil {
		return err
	}
	defer progress.Close()
	for message, err := range progress.JSONMessages(ctx) {
		if err != nil {
			return err
		}
		if message.Error != nil {
			return message.Error
		}
	}
	return nil
}
