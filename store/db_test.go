package store

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/belay-hpc/belay/sdk/workflow"
)

func openAt(t *testing.T, path string) *DB {
	t.Helper()
	db, err := Open(t.Context(), path, time.Now)
	if err != nil {
		t.Fatal(err)
	}
	return db
}

func openFresh(t *testing.T) *DB {
	t.Helper()
	db := openAt(t, filepath.Join(t.TempDir(), "belay.db"))
	t.Cleanup(func() { succeed(t, db.Close()) })
	return db
}

func succeed(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func workflowNames(t *testing.T, db *DB) []string {
	t.Helper()
	names, err := collect(db.Read(t.Context()), scalar[string], `SELECT name FROM workflows ORDER BY name`)
	succeed(t, err)
	return names
}

func TestNewerDatabaseIsRefusedUntouched(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "belay.db")
	db := openAt(t, path)
	succeed(t, db.Write(t.Context(), func(tx *Tx) error { return tx.exec("PRAGMA user_version = 9999") }), db.Close())
	before, err := os.ReadFile(path)
	succeed(t, err)

	if _, err := Open(t.Context(), path, time.Now); err == nil || !strings.Contains(err.Error(), "newer belay") {
		t.Fatalf("Open = %v, want a refusal that names a newer belay", err)
	}
	after, err := os.ReadFile(path)
	if succeed(t, err); !bytes.Equal(before, after) {
		t.Error("the file was changed")
	}
}

func TestWritesAreFullyDurableAndPrivate(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "odd ?#% name.db")
	db := openAt(t, path)
	var level int
	succeed(t, db.Write(t.Context(), func(tx *Tx) (err error) {
		level, err = first(tx.Reader, scalar[int], "PRAGMA synchronous")
		return err
	}))
	if level != 2 {
		t.Errorf("synchronous = %d, want 2 (FULL)", level)
	}
	for _, name := range []string{path, path + "-wal"} {
		if info, err := os.Stat(name); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v; want mode 0600", name, info, err)
		}
	}
	succeed(t, db.Close())
	if err := db.Write(t.Context(), func(*Tx) error { return nil }); !errors.Is(err, ErrClosed) {
		t.Errorf("a write after Close gave %v", err)
	}
}

func TestAFailedChangeUndoesOnlyItself(t *testing.T) {
	t.Parallel()
	db := openFresh(t)
	refusal := errors.New("refused")
	var want []string
	var writers sync.WaitGroup
	for i := range 90 {
		name := fmt.Sprintf("%02d", i)
		if i%3 == 0 {
			want = append(want, name)
		}
		writers.Go(func() {
			err := db.Write(t.Context(), func(tx *Tx) error {
				if err := tx.InsertWorkflow(&Workflow{Name: name}); err != nil || i%3 == 0 {
					return err
				}
				if i%3 == 1 {
					return refusal
				}
				panic("a bug")
			})
			if (err == nil) != (i%3 == 0) || errors.Is(err, refusal) != (i%3 == 1) {
				t.Errorf("change %d got %v", i, err)
			}
		})
	}
	writers.Wait()
	if diff := cmp.Diff(want, workflowNames(t, db)); diff != "" {
		t.Error(diff)
	}
}

func TestReadersDoNotWaitForTheWriterOrSeeItsWork(t *testing.T) {
	t.Parallel()
	db := openFresh(t)
	written, release, done := make(chan struct{}), make(chan struct{}), make(chan error)
	go func() {
		done <- db.Write(t.Context(), func(tx *Tx) error {
			defer func() { close(written); <-release }()
			return tx.InsertWorkflow(&Workflow{Name: "new"})
		})
	}()
	<-written
	during := workflowNames(t, db)
	close(release)
	succeed(t, <-done)
	if after := workflowNames(t, db); len(during) != 0 || len(after) != 1 {
		t.Errorf("read %q during the write and %q after it", during, after)
	}
}

func TestAnUndoneUpdateLeavesNoTraceInTheWorkflowCache(t *testing.T) {
	t.Parallel()
	db := openFresh(t)
	w := &Workflow{Name: "old", Published: true, StartedAt: 1}
	succeed(t, db.Write(t.Context(), func(tx *Tx) error { return tx.InsertWorkflow(w) }))
	for _, c := range []struct {
		outcome error
		want    string
	}{{errors.New("undone"), "old"}, {nil, "new"}} {
		err := db.Write(t.Context(), func(tx *Tx) error {
			updateErr := Update(tx, &Workflow{ID: w.ID, Name: "new"}, "name")
			_, readErr := tx.Workflow(w.ID)
			return errors.Join(updateErr, readErr, c.outcome)
		})
		if !errors.Is(err, c.outcome) {
			t.Fatal(err)
		}
		got, err := db.Read(t.Context()).Workflow(w.ID)
		if succeed(t, err); got.Name != c.want {
			t.Errorf("the name is %q, want %q", got.Name, c.want)
		}
	}
}

// seedChain stores a workflow whose jobs each wait for the one before.
func seedChain(t *testing.T, db *DB, n int) (workflowID, firstJob int64) {
	t.Helper()
	w := &Workflow{Name: "chain", Published: true, StartedAt: 1}
	succeed(t, db.Write(t.Context(), func(tx *Tx) (err error) {
		if err := tx.InsertWorkflow(w); err != nil {
			return err
		}
		class, classErr := tx.ClassID(w.ID, workflow.PlaceholderNeeds())
		if firstJob, err = ReserveIDs[Job](tx, n); errors.Join(classErr, err) != nil {
			return errors.Join(classErr, err)
		}
		jobs := []*Job{{ID: firstJob, WorkflowID: w.ID, ClassID: class, Status: workflow.Ready}}
		var edges []*Edge
		for id := firstJob + 1; len(jobs) < n; id++ {
			jobs = append(jobs, &Job{ID: id, WorkflowID: w.ID, ClassID: class, Status: workflow.Blocked, Gate: Gate{Blockers: 1}})
			edges = append(edges, &Edge{BlockerID: id - 1, DependentID: id})
		}
		return errors.Join(Insert(tx, jobs...), Insert(tx, edges...))
	}))
	return w.ID, firstJob
}

func TestPurgeRemovesOneWorkflowWhole(t *testing.T) {
	t.Parallel()
	db := openFresh(t)
	doomed, _ := seedChain(t, db, purgeBatch+1)
	kept, _ := seedChain(t, db, 3)
	succeed(t, db.Purge(t.Context(), doomed))
	read := db.Read(t.Context())
	for table, want := range map[string]int{"workflows": 1, "jobs": 3, "edges": 2, "classes": 1, "job_counts": 2} {
		if got, err := first(read, scalar[int], "SELECT count(*) FROM "+table); err != nil || got != want {
			t.Errorf("%s has %d rows (%v), want %d", table, got, err, want)
		}
	}
	if counts, err := read.Counts(kept); err != nil || counts != (Counts{workflow.Ready: 1, workflow.Blocked: 2}) {
		t.Errorf("the other workflow has %v (%v)", counts, err)
	}
}
