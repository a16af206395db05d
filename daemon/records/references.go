package records

import (
	"errors"
	"fmt"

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

// RemoveDetached is RemoveRows for a kind of record that others can do without. detach takes its id from them.
func RemoveDetached[T any](detach func(tx *store.Tx, workflowID, id int64) error) func(*Editor, int64) (int, error) {
	return func(e *Editor, id int64) (int, error) {
		if err := detach(e.Tx, e.Workflow.ID, id); err != nil {
			return 0, err
		}
		return RemoveRows[T](e, id)
	}
}
