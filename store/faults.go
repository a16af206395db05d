package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"time"

	"modernc.org/sqlite"
	codes "modernc.org/sqlite/lib"
)

// Faults of the machine.
var (
	// ErrNoRoom is a write that the disk refused. Nothing of it was stored, and it can be tried again.
	ErrNoRoom = errors.New("the state folder's disk is full, over quota or failing, so nothing can be saved until it has room")
	// ErrDamaged is a file that is no sound database. Nothing more is written to it.
	ErrDamaged = errors.New("the database is damaged")
)

const (
	// faultMemory is how long a refused write counts. Workers try theirs again more often than that.
	faultMemory = 5 * time.Second
	// checkedBytes is the largest file that is read whole before it is opened. A larger one would hold up the start.
	checkedBytes = 16 << 20
)

// diagnose marks an error that is the machine's fault.
func diagnose(err error) error {
	failure, ok := errors.AsType[*sqlite.Error](err)
	if !ok || errors.Is(err, ErrNoRoom) || errors.Is(err, ErrDamaged) {
		return err
	}
	// SQLite calls only ENOSPC full. A quota shows as one of the others.
	switch code := failure.Code(); {
	case code == codes.SQLITE_FULL, code == codes.SQLITE_IOERR_WRITE, code == codes.SQLITE_IOERR_FSYNC, code == codes.SQLITE_IOERR_SHMSIZE:
		return fmt.Errorf("%w: %w", ErrNoRoom, err)
	case code&0xff == codes.SQLITE_CORRUPT, code == codes.SQLITE_NOTADB:
		return fmt.Errorf("%w: %w", ErrDamaged, err)
	}
	return err
}

// vitals is what the writer has lately met.
type vitals struct {
	refusedAt atomic.Pointer[time.Time]
	damage    atomic.Pointer[error]
	onCommit  atomic.Pointer[func(time.Duration)]
}

// note remembers a fault, and returns the error for the caller.
func (v *vitals) note(err error) error {
	switch err = diagnose(err); {
	case errors.Is(err, ErrNoRoom):
		v.refusedAt.Store(new(time.Now()))
	case errors.Is(err, ErrDamaged):
		v.damage.CompareAndSwap(nil, new(fmt.Errorf("%w; nothing more is written to it: see `belay restore --help`", err)))
		return *v.damage.Load()
	}
	return err
}

// OnCommit has the writer tell how long each batch took, its fsync included. observe must not wait.
func (db *DB) OnCommit(observe func(time.Duration)) { db.writer.onCommit.Store(&observe) }

// Fault says why writes are being refused, or is nil. It touches no file.
func (db *DB) Fault() error {
	if damage := db.writer.damage.Load(); damage != nil {
		return *damage
	}
	if at := db.writer.refusedAt.Load(); at != nil && time.Since(*at) < faultMemory {
		return ErrNoRoom
	}
	return nil
}

// Ping proves that the writer takes transactions. It needs no room on the disk.
func (db *DB) Ping(ctx context.Context) error { return db.probe(ctx, func(*Tx) error { return nil }) }

// Touch proves that a write reaches the disk.
func (db *DB) Touch(ctx context.Context) error {
	if err := db.Fault(); err != nil {
		return err
	}
	return db.probe(ctx, func(tx *Tx) error {
		version, err := first(tx.Reader, scalar[int], "PRAGMA user_version")
		if err == nil {
			_, err = tx.orm.ExecContext(tx.ctx, fmt.Sprintf("PRAGMA user_version = %d", version))
		}
		return err
	})
}

// probe is Write, but does not outwait ctx for a writer that hangs.
func (db *DB) probe(ctx context.Context, change func(*Tx) error) error {
	done := make(chan error, 1)
	go func() { done <- db.Write(ctx, change) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return fmt.Errorf("the database's writer does not answer: %w", ctx.Err())
	}
}

// Check reads the whole database. If that finds damage, no write is taken from then on.
func (db *DB) Check(ctx context.Context) error {
	conn, err := db.pool.DB.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return db.writer.note(check(ctx, conn, "integrity_check"))
}

func check(ctx context.Context, conn *sql.Conn, pragma string) error {
	var finding string
	if err := conn.QueryRowContext(ctx, "PRAGMA "+pragma+"(1)").Scan(&finding); err != nil || finding == "ok" {
		return diagnose(err)
	}
	return fmt.Errorf("%w: %s", ErrDamaged, strings.Join(strings.Fields(strings.TrimPrefix(finding, "*** in database main ***")), " "))
}

// formatOf gives 0 for an empty database, and refuses one that belay did not write.
func formatOf(ctx context.Context, conn *sql.Conn) (int, error) {
	var version, tables, ours int
	err := conn.QueryRowContext(ctx, `SELECT (SELECT * FROM pragma_user_version), count(*), count(*) FILTER (WHERE name = 'job_counts') FROM sqlite_schema`).Scan(&version, &tables, &ours)
	if err == nil && (version > 0 || tables > 0) && (version == 0 || ours == 0) {
		return 0, fmt.Errorf("%w, or is another program's", ErrDamaged)
	}
	return version, diagnose(err)
}

// examine looks for damage before anything is written. Other errors are left for the opening to meet.
func examine(ctx context.Context, path string, mode Mode) error {
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	if info.Size() == 0 { // SQLite would take it for new, and delete its log
		if log, err := os.Stat(path + "-wal"); err == nil && log.Size() > 0 {
			return fmt.Errorf("%w: its file is empty", ErrDamaged)
		}
		return nil
	}
	source := alone(path)
	if mode == ModeLocal { // a connection that may write moves the log into the file when it closes
		source = fileURL(path, "mode=ro")
	}
	err = diagnose(using(ctx, source, func(conn *sql.Conn) error {
		if _, err := formatOf(ctx, conn); err != nil || info.Size() > checkedBytes {
			return err
		}
		return check(ctx, conn, "quick_check")
	}))
	if errors.Is(err, ErrDamaged) {
		return err
	}
	return nil
}
