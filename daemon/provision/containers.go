package provision

import (
	"context"
	"sync"
	"time"

	"github.com/belay-hpc/belay/store"
)

// removalTime is how long a daemon that stops may spend on containers.
const removalTime = 8 * time.Second

// removeContainers is the last act of a daemon that stops. A scheduler forgets an ended
// allocation by itself, but the container of an ended workflow would stay until the next daemon.
func (p *Provisioner) removeContainers(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, removalTime)
	defer cancel()
	read := p.DB.Read(ctx)
	live, _ := read.LiveAllocations() // whatever fails here, the next daemon does
	var removing sync.WaitGroup
	defer removing.Wait()
	for _, a := range submitted(live) {
		if a.Shape.Image == "" {
			continue
		}
		if w, err := read.Workflow(a.WorkflowID); store.IsNotFound(err) || (err == nil && !w.Active()) {
			removing.Go(func() { _ = p.loopOf(a.Executor).sendCancel(ctx, &a) })
		}
	}
}
