package provision

import (
	"context"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"regexp"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

// The first release did not store which plugin had made an allocation, and its executor's name may have gone since.

// localHandle is a pid, its start and the kernel's boot.
var localHandle = regexp.MustCompile(`^\d+:\d+:[0-9a-f]{8}$`)

// traceMakers gives an entry to the allocations that have none, where one can be found.
func (l *loop) traceMakers(ctx context.Context, allocations []store.Allocation) error {
	for i := range allocations {
		a := &allocations[i]
		if len(a.Shape.Entry) > 0 {
			continue
		}
		if a.Shape.Entry = l.Catalog.trace(ctx, a); a.Shape.Entry == nil {
			continue
		}
		err := l.DB.Write(ctx, func(tx *store.Tx) error {
			current, err := tx.Allocation(a.ID)
			if err != nil {
				return err
			}
			current.Shape.Entry = a.Shape.Entry
			return store.Update(tx, current, "shape")
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// trace returns an entry whose plugin has made the allocation, or nil. It does not guess: the wrong plugin would say that it had ended.
func (c *Catalog) trace(ctx context.Context, a *store.Allocation) json.RawMessage {
	// The local plugin does not know the tag of a worker that has ended, but it leaves this file.
	if _, err := os.Stat(filepath.Join(c.dir, a.Executor, "worker.log")); err == nil && a.WorkflowID == 0 && localHandle.MatchString(a.Handle) {
		return store.Document(config.Executor{"plugin": "local"})
	}
	if _, err := c.host.Executor(a.Executor); !errors.Is(err, sdk.ErrNever) {
		return nil
	}
	for _, name := range c.host.Names() {
		if c.knowsTag(ctx, name, a.Tag) {
			return c.entryOf(name)
		}
	}
	return nil
}

// knowsTag leaves out the handle, which another scheduler may have given to someone else's job.
func (c *Catalog) knowsTag(ctx context.Context, name, tag string) bool {
	executor, err := c.host.Executor(name)
	if err != nil {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, searchTimeout)
	defer cancel()
	answers, err := executor.Poll(ctx, []sdk.Ref{{Tag: tag}})
	return err == nil && len(answers) == 1 && answers[0].State != sdk.Unknown && answers[0].State != sdk.Gone
}
