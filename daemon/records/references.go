package records

import (
	"errors"
	"fmt"

	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
)

// ErrNameTaken is the refusal of a second record with a name.
var ErrNameTaken = errors.New("choose another name, or change that one")

// RefuseTakenName refuses a name that another record of the kind has. Any number may have none.
func RefuseTakenName[T any](e *Editor, noun, name string) error {
	if name == "" {
		return nil
	}
	ids, err := store.IDs[T](e.Tx.Reader, store.OfWorkflow(e.Workflow.ID), store.Is("name", name))
	if err != nil || len(ids) == 0 {
		return err
	}
	return fmt.Errorf("workflow %d already has %s %d, named %q; %w", e.Workflow.ID, noun, ids[0], name, ErrNameTaken)
}

// RemoveHandlers is RemoveRows, and leaves jobs without them.
func RemoveHandlers(e *Editor, id int64) (int, error) {
	if err := e.c.Then(e.Workflow, &detaching{IsHandler: true, ID: id}); err != nil {
		return 0, err
	}
	return RemoveRows[wire.FailureHandler](e, id)
}

// RemoveLocalSchedulers is the same for those.
func RemoveLocalSchedulers(e *Editor, id int64) (int, error) {
	if err := e.c.Then(e.Workflow, &detaching{ID: id}); err != nil {
		return 0, err
	}
	return RemoveRows[wire.LocalScheduler](e, id)
}

type detaching struct {
	engine.Cursor
	IsHandler bool
	ID        int64
}

func (s *detaching) Run(c *engine.Change, w *store.Workflow) (bool, error) {
	span, isLast, err := engine.NextSpan[store.Job](c, w, &s.Cursor)
	if err != nil {
		return false, err
	}
	if s.IsHandler {
		return isLast, c.Tx.DetachHandler(span, s.ID)
	}
	return isLast, c.Tx.DetachLocalScheduler(span, s.ID)
}
