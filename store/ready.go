package store

import (
	"encoding/json"
)

// The dispatcher keeps in memory which jobs are ready. These triggers tell it what to read again, whichever statement
// made the change: classes by their ids, and workflows by theirs negated. They are the writer's own, and are not stored.
// A job that starts or is leased is left out, as the dispatcher does that itself, and one that is added is never ready
// in a workflow that is active.
const watchReady = `CREATE TEMP TABLE changed (id INTEGER PRIMARY KEY);
	CREATE TEMP TRIGGER job_changed AFTER UPDATE OF status, class_id, priority, lease ON jobs
	WHEN new.lease = 0 AND (new.status = 2 OR (old.status = 2 AND old.lease = 0 AND new.status <> 4)) BEGIN
		INSERT INTO changed VALUES (new.class_id) ON CONFLICT DO NOTHING;
		INSERT INTO changed SELECT old.class_id WHERE old.class_id <> new.class_id ON CONFLICT DO NOTHING;
	END;
	CREATE TEMP TRIGGER job_removed AFTER DELETE ON jobs WHEN old.status = 2 BEGIN
		INSERT INTO changed VALUES (old.class_id) ON CONFLICT DO NOTHING;
	END;
	CREATE TEMP TRIGGER job_stopped AFTER DELETE ON stopping BEGIN
		INSERT INTO changed SELECT class_id FROM jobs WHERE id = old.job_id ON CONFLICT DO NOTHING;
	END;
	CREATE TEMP TRIGGER workflow_added AFTER INSERT ON workflows BEGIN
		INSERT INTO changed VALUES (-new.id) ON CONFLICT DO NOTHING;
	END;
	CREATE TEMP TRIGGER workflow_changed AFTER UPDATE ON workflows BEGIN
		INSERT INTO changed VALUES (-new.id) ON CONFLICT DO NOTHING;
	END`

// TakeChanges returns the workflows that have changed since it was last called, and the classes whose ready jobs have.
func (tx *Tx) TakeChanges() (workflows, classes []int64, err error) {
	ids, err := collect(tx.Reader, scalar[int64], `SELECT id FROM changed`)
	if err != nil || len(ids) == 0 {
		return nil, nil, err
	}
	for _, id := range ids {
		if id < 0 {
			workflows = append(workflows, -id)
		} else {
			classes = append(classes, id)
		}
	}
	return workflows, classes, tx.exec(`DELETE FROM changed`)
}

// NoteChanged has the next TakeChanges return a class.
func (tx *Tx) NoteChanged(classID int64) error {
	return tx.exec(`INSERT INTO changed VALUES (?) ON CONFLICT DO NOTHING`, classID)
}

// HasChanges is false if, as of the last commit, TakeChanges would return none.
func (db *DB) HasChanges() bool { return db.writer.hasChanges.Load() }

func (w *writer) noteChanges() {
	has, err := first(w.queries, scalar[bool], `SELECT EXISTS (SELECT 1 FROM changed)`)
	w.hasChanges.Store(has || err != nil)
}

// isAvailable holds for a job that any worker may be given.
const isAvailable = `status = 2 AND lease = 0 AND ` + isNotStopping

// Place is where a ready job stands in line.
type Place struct {
	JobID    int64
	Priority int
}

// Line returns the places of a class's available jobs, by priority and then by age.
func (r Reader) Line(classID int64, offset, limit int) ([]Place, error) {
	// One row of text costs a fraction of what a row for each job does.
	text, err := first(r, scalar[[]byte], `SELECT '[' || coalesce(group_concat(id || ',' || priority), '') || ']' FROM (
		SELECT id, priority FROM jobs WHERE class_id = ? AND `+isAvailable+` ORDER BY priority DESC, id LIMIT ? + 0 OFFSET ? + 0)`, classID, limit, offset)
	if err != nil {
		return nil, err
	}
	var numbers []int64
	err = json.Unmarshal(text, &numbers)
	places := make([]Place, len(numbers)/2)
	for i := range places {
		places[i] = Place{JobID: numbers[2*i], Priority: int(numbers[2*i+1])}
	}
	return places, err
}

// FirstJob is the id of a workflow's oldest job, or 0.
func (r Reader) FirstJob(workflowID int64) (int64, error) {
	return first(r, scalar[int64], `SELECT coalesce(min(id), 0) FROM jobs WHERE workflow_id = ?`, workflowID)
}

// AvailableJobs returns those of the jobs that may be given to a worker, in the order of the ids.
func (r Reader) AvailableJobs(ids []int64) ([]Runnable, error) {
	return collect(r, runnableFields, `SELECT `+runnableColumns+` FROM (SELECT value AS listed FROM json_each(?)) CROSS JOIN jobs NOT INDEXED
		ON id = listed WHERE `+isAvailable, idList(ids))
}

// ClassWithWorkflow returns a class's needs, and whose it is.
func (r Reader) ClassWithWorkflow(classID int64) (class Class, workflowID int64, err error) {
	class, err = first(r, func(c *Class) []any { return []any{&c.ID, fromJSON(&c.Needs), &workflowID} }, `SELECT id, needs, workflow_id FROM classes WHERE id = ?`, classID)
	return class, workflowID, orNotFound(err, "class %d", classID)
}
