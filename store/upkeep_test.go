package store

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func addNamed(t *testing.T, db *DB, name string) int64 {
	t.Helper()
	w := &Workflow{Name: name, Published: true}
	if err := db.Write(t.Context(), func(tx *Tx) error { return tx.InsertWorkflow(w) }); err != nil {
		t.Error(err)
	}
	return w.ID
}

func contentOf(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	succeed(t, err)
	return data
}

func runSQL(t *testing.T, path, script string) {
	t.Helper()
	succeed(t, using(t.Context(), alone(path), func(conn *sql.Conn) error {
		_, err := conn.ExecContext(t.Context(), script)
		return err
	}))
}

// Each mode opens what the one before left when it was killed, and only the local one maps a file.
func TestModesTakeOverFromEachOther(t *testing.T) {
	t.Parallel()
	dir, want := t.TempDir(), 0
	for _, mode := range []Mode{ModeLocal, ModeNetwork, ModeNoLocks, ModeNoLocks, ModeNetwork, ModeLocal, ModeNoLocks, ModeLocal} {
		path := filepath.Join(dir, "belay.db")
		succeed(t, os.RemoveAll(path+"-shm"), os.MkdirAll(path+".lock", 0o700))
		db, err := OpenIn(t.Context(), path, mode, time.Now)
		succeed(t, err)
		var busy sync.WaitGroup
		for range 4 {
			want++
			busy.Go(func() {
				if _, err := db.Read(t.Context()).Workflow(addNamed(t, db, "w")); err != nil {
					t.Error(err)
				}
			})
		}
		busy.Wait()
		if got := len(workflowNames(t, db)); got != want {
			t.Fatalf("%s has %d workflows, want %d", mode, got, want)
		}
		if _, err := os.Stat(path + "-shm"); (err == nil) != (mode == ModeLocal) {
			t.Errorf("in %s, the shared memory file gives %v", mode, err)
		}
		next := t.TempDir()
		succeed(t, os.CopyFS(next, os.DirFS(dir)), db.Close())
		dir = next
	}
}

func TestDamagedDatabaseIsLeftAlone(t *testing.T) {
	t.Parallel()
	sound := filepath.Join(t.TempDir(), "belay.db")
	db := openAt(t, sound)
	addNamed(t, db, "w")
	succeed(t, db.Close())
	data, foreign := contentOf(t, sound), filepath.Join(t.TempDir(), "other.db")
	runSQL(t, foreign, "CREATE TABLE notes (text)")
	for name, damaged := range map[string][]byte{
		"text": []byte(strings.Repeat("no database\n", 100)), "cut short": data[:len(data)/2], "another program's": contentOf(t, foreign),
		"a page of noise": append(append(bytes.Clone(data[:4096]), bytes.Repeat([]byte{0xff}, 4096)...), data[8192:]...),
	} {
		for _, mode := range []Mode{ModeLocal, ModeNetwork, ModeNoLocks} {
			path := filepath.Join(t.TempDir(), "belay.db")
			succeed(t, os.WriteFile(path, damaged, 0o600))
			if _, err := OpenIn(t.Context(), path, mode, time.Now); !errors.Is(err, ErrDamaged) {
				t.Errorf("%s in %s: %v, want ErrDamaged", name, mode, err)
			}
			if _, err := Restore(t.Context(), path, sound, time.Now(), nil); !errors.Is(err, ErrBadBackup) {
				t.Errorf("restoring %s: %v, want ErrBadBackup", name, err)
			}
			if !bytes.Equal(contentOf(t, path), damaged) || !bytes.Equal(contentOf(t, sound), data) {
				t.Errorf("%s in %s: a file was changed", name, mode)
			}
		}
	}
}

func TestDamageFoundLaterStopsWrites(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "belay.db")
	db := openAt(t, path)
	addNamed(t, db, "w")
	succeed(t, db.Check(t.Context()), db.Close())
	// An index that disagrees with its table passes the quick check at the start.
	runSQL(t, path, `CREATE INDEX wrong ON workflows (name); PRAGMA writable_schema = ON;
		UPDATE sqlite_schema SET sql = 'CREATE INDEX wrong ON workflows (user)' WHERE name = 'wrong'`)
	db = openAt(t, path)
	defer db.Close()
	for i, err := range []error{db.Check(t.Context()), db.Fault(), db.Ping(t.Context())} {
		if !errors.Is(err, ErrDamaged) {
			t.Errorf("step %d: %v, want ErrDamaged", i, err)
		}
	}
}

func TestCopyIsKeptBeforeAMigration(t *testing.T) {
	t.Parallel()
	all, err := migrations()
	succeed(t, err)
	for _, mode := range []Mode{ModeLocal, ModeNetwork, ModeNoLocks} {
		dir := t.TempDir()
		path := filepath.Join(dir, "belay.db")
		runSQL(t, path, all[0].sql+"; INSERT INTO barriers VALUES (7, 1, 0, 0); PRAGMA user_version = 1")

		// With nowhere to put the copy, the format stays.
		succeed(t, os.WriteFile(filepath.Join(dir, "backups"), nil, 0o600))
		if _, err := OpenIn(t.Context(), path, mode, time.Now); err == nil {
			t.Fatal("it was migrated without a copy")
		}
		succeed(t, os.Remove(filepath.Join(dir, "backups")))
		for range 2 {
			db, err := OpenIn(t.Context(), path, mode, time.Now)
			succeed(t, err)
			succeed(t, db.Close())
		}
		copies, _ := filepath.Glob(filepath.Join(dir, "backups", "*"))
		if len(copies) != 1 {
			t.Fatalf("%s: the copies are %v, want one", mode, copies)
		}
		var got string
		succeed(t, using(t.Context(), alone(copies[0]), func(conn *sql.Conn) error {
			return conn.QueryRowContext(t.Context(), "SELECT user_version || ' ' || id FROM pragma_user_version, barriers").Scan(&got)
		}))
		if got != "1 7" {
			t.Errorf("%s: the copy's format and row are %s", mode, got)
		}
	}
}

func TestBackupAmidWritesRestores(t *testing.T) {
	t.Parallel()
	path, backup := filepath.Join(t.TempDir(), "belay.db"), filepath.Join(t.TempDir(), "a b?#%.db")
	db := openAt(t, path)
	addNamed(t, db, "00")
	var writing sync.WaitGroup
	writing.Go(func() {
		for i := 1; i < 20; i++ {
			addNamed(t, db, fmt.Sprintf("%02d", i))
		}
	})
	succeed(t, db.Backup(t.Context(), backup))
	writing.Wait()
	last, all := addNamed(t, db, "after"), workflowNames(t, db)
	succeed(t, db.Close())

	kept, err := Restore(t.Context(), backup, path, time.Now(), func() (int64, error) { return 0, nil })
	succeed(t, err)
	db, old := openAt(t, path), openAt(t, kept)
	if got := workflowNames(t, db); len(got) == 0 || len(got) == len(all) || !cmp.Equal(got, all[:len(got)]) {
		t.Errorf("restored %v, want a beginning of %v", got, all)
	}
	if id := addNamed(t, db, "new"); id != last+1 {
		t.Errorf("the next id is %d, want %d", id, last+1)
	}
	if diff := cmp.Diff(all, workflowNames(t, old)); diff != "" {
		t.Errorf("the replaced database: %s", diff)
	}
	succeed(t, db.Close(), old.Close())
}

func TestARestoreForgetsLeases(t *testing.T) {
	t.Parallel()
	path, backup := filepath.Join(t.TempDir(), "belay.db"), filepath.Join(t.TempDir(), "backup.db")
	db := openAt(t, path)
	_, job := seedChain(t, db, 2)
	succeed(t, db.Write(t.Context(), func(tx *Tx) error { return errorOf(tx.GrantLeases([]int64{job}, 1, 1)) }), db.Backup(t.Context(), backup), db.Close())
	succeed(t, errorOf(Restore(t.Context(), backup, path, time.Now(), func() (int64, error) { return 0, nil })))
	db = openAt(t, path)
	if leases, err := db.Read(t.Context()).LeasesOf(1); err != nil || len(leases) > 0 {
		t.Errorf("got %v, %v", leases, err)
	}
	succeed(t, db.Close())
}
