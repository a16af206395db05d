package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
)

// JobText is all that tells the jobs of a sweep apart.
type JobText struct{ Name, Command string }

// InsertAlike adds a copy of first for each text, with consecutive ids from first's.
// Unlike Insert it parses no SQL, which is half the cost of a large sweep.
func (db *DB) InsertAlike(ctx context.Context, first *Job, texts []JobText) error {
	options, err := json.Marshal(first.Options)
	// An object of names to commands, written by hand to keep its order.
	list := []byte{'{'}
	for _, text := range texts {
		name, nameErr := json.Marshal(text.Name)
		command, commandErr := json.Marshal(text.Command)
		list, err = fmt.Appendf(list, "%s:%s,", name, command), errors.Join(err, nameErr, commandErr)
	}
	if err != nil || len(texts) == 0 {
		return err
	}
	list[len(list)-1] = '}'
	return db.Write(ctx, func(tx *Tx) error {
		return tx.exec(`INSERT INTO jobs (id, name, command, workflow_id, class_id, status, attempt_id, priority, blockers, failed_blockers,
			cancel_on_failure, changed_at, resource_requirements_id, failure_handler_id, sweep, options)
			SELECT ? + rowid, key, value, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ? FROM json_each(?)`,
			first.ID, first.WorkflowID, first.ClassID, int64(first.Status), first.AttemptID, first.Priority, first.Blockers, first.FailedBlockers,
			first.CancelOnFailure, first.ChangedAt, first.ResourceRequirementsID, first.FailureHandlerID, first.Sweep, string(options), string(list))
	})
}
