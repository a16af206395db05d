package restore

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"sync/atomic"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/store"
)

// Roster is a folder with a file for each worker that may have jobs, and one with the highest workflow id that has had any.
type Roster struct {
	dir          string
	lastWorkflow atomic.Int64
	noting       sync.Mutex
}

type entry struct {
	Worker store.Worker
	// Allocation is the zero value for a worker that was started by hand. Its own JSON leaves out Secret.
	Allocation store.Allocation
	Secret     string
}

const lastWorkflowFile = "last_workflow"

// NewRoster gives that of a state folder.
func NewRoster(home config.Home) *Roster {
	r := &Roster{dir: home.Run("roster")}
	text, _ := os.ReadFile(filepath.Join(r.dir, lastWorkflowFile)) // without it, it is 0
	id, _ := strconv.ParseInt(string(text), 10, 64)
	r.lastWorkflow.Store(id)
	return r
}

func fileOf(workerKey string) string {
	return fmt.Sprintf("%.12x.json", sha256.Sum256([]byte(workerKey)))
}

// Enter records a worker, before it is given anything.
func (r *Roster) Enter(worker store.Worker, allocation store.Allocation) error {
	text, err := json.Marshal(entry{worker, allocation, allocation.Secret})
	if err != nil {
		return err
	}
	return errors.Join(r.write(fileOf(worker.Key), text), r.NoteWorkflow(worker.WorkflowID))
}

// Leave strikes out a worker whose processes have ended.
func (r *Roster) Leave(workerKey string) {
	_ = os.Remove(filepath.Join(r.dir, fileOf(workerKey))) // the next start tidies up
}

// NoteWorkflow records that logs may bear the workflow's id.
func (r *Roster) NoteWorkflow(id int64) error {
	if id <= r.lastWorkflow.Load() {
		return nil
	}
	r.noting.Lock()
	defer r.noting.Unlock()
	id = max(id, r.lastWorkflow.Load())
	r.lastWorkflow.Store(id)
	return r.write(lastWorkflowFile, strconv.AppendInt(nil, id, 10))
}

func (r *Roster) write(name string, text []byte) error {
	if err := os.MkdirAll(r.dir, 0o700); err != nil {
		return err
	}
	draft := filepath.Join(r.dir, rand.Text())
	defer os.Remove(draft)
	if err := os.WriteFile(draft, text, 0o600); err != nil {
		return err
	}
	return os.Rename(draft, filepath.Join(r.dir, name))
}

// entries gives those that can be read, since a restore must work in a disaster.
func (r *Roster) entries() (all []entry) {
	files, _ := os.ReadDir(r.dir)
	for _, file := range files {
		var e entry
		if text, err := os.ReadFile(filepath.Join(r.dir, file.Name())); err == nil && json.Unmarshal(text, &e) == nil && e.Worker.Key != "" {
			e.Allocation.Secret = e.Secret
			all = append(all, e)
		}
	}
	return all
}

// tidy strikes out the workers that the database has as ended or given up. One that it lacks stays: it may be an empty one that stands in for a lost one.
func (r *Roster) tidy(read store.Reader) {
	for _, e := range r.entries() {
		if w, err := read.WorkerByKey(e.Worker.Key); err == nil && (w.EndedAt > 0 || (!w.IsActive && w.AllocationID == 0)) {
			r.Leave(w.Key)
		}
	}
}

// adopt puts in the database the workers and allocations that it lacks, so that they are watched like any other. Those allocations are canceled.
func adopt(tx *store.Tx, entries []entry) error {
	for _, e := range entries {
		if _, err := tx.WorkerByKey(e.Worker.Key); !store.IsNotFound(err) {
			if err != nil {
				return err
			}
			continue
		}
		if e.Allocation.Tag != "" {
			if err := adoptAllocation(tx, &e.Allocation); err != nil {
				return err
			}
		}
		w := e.Worker
		w.ID, w.AllocationID, w.EndedAt, w.IsActive = 0, e.Allocation.ID, e.Allocation.EndedAt, e.Allocation.EndedAt == 0
		if err := store.Insert(tx, &w); err != nil {
			return err
		}
	}
	return nil
}

// adoptAllocation gives a the id and the end that it has in the database.
func adoptAllocation(tx *store.Tx, a *store.Allocation) error {
	known, err := tx.CredentialsOf(a.Tag)
	a.ID, a.EndedAt, a.CanceledAt, a.ReleasedAt = known.ID, known.EndedAt, tx.Now, tx.Now
	switch {
	case store.IsNotFound(err):
		return store.Insert(tx, a)
	case err != nil || known.EndedAt > 0:
		return err
	}
	stored, err := tx.Allocation(a.ID)
	if err != nil || stored.State != store.AllocationRequested {
		return err
	}
	return store.Update(tx, a) // it has been submitted since
}
