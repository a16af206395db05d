// Package store keeps belay's state in SQLite. It holds all the SQL and no policy. Start at db.go.
//
// Reads go through DB.Read and may run at any time. Writes go through DB.Write,
// which returns once they are on disk.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/sqlitedialect"
	_ "modernc.org/sqlite"
)

const maxReaders = 4

// DB is an open database.
type DB struct {
	pool    *bun.DB
	readers *connection
	writer  *writer
}

// Open is OpenIn for a local file system.
func Open(ctx context.Context, path string, clock func() time.Time) (*DB, error) {
	return OpenIn(ctx, path, ModeLocal, clock)
}

// OpenIn opens or creates the database at path and brings its schema up to date. No other process may be using it.
func OpenIn(ctx context.Context, path string, mode Mode, clock func() time.Time) (*DB, error) {
	// SQLite would create it readable by all, and it holds users' environments.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDONLY, 0o600)
	if err != nil {
		return nil, err
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	if err = examine(ctx, path, mode); err == nil {
		err = mode.prepare(ctx, path)
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, diagnose(err))
	}
	sqlDB, err := sql.Open("sqlite", mode.source(path))
	if err != nil {
		return nil, err
	}
	sqlDB.SetMaxOpenConns(maxReaders + 1)
	sqlDB.SetMaxIdleConns(maxReaders + 1)
	db := &DB{pool: bun.NewDB(sqlDB, sqlitedialect.New())}
	if err := db.start(ctx, path, mode, clock); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, diagnose(err)), db.pool.Close())
	}
	return db, nil
}

func (db *DB) start(ctx context.Context, path string, mode Mode, clock func() time.Time) error {
	conn, err := db.pool.Conn(ctx)
	if err != nil {
		return err
	}
	if err = copyBeforeMigrating(ctx, conn.Conn, path, clock()); err == nil {
		err = migrate(ctx, conn, mode)
	}
	if err == nil {
		_, err = conn.Conn.ExecContext(ctx, watchReady)
	}
	if err != nil {
		return errors.Join(err, conn.Close())
	}
	workflows := new(sync.Map)
	db.readers = &connection{orm: db.pool, prepare: db.pool.DB.PrepareContext, workflows: workflows}
	db.writer = startWriter(conn, &connection{orm: conn, prepare: conn.PrepareContext, workflows: workflows}, clock)
	return nil
}

// Close finishes the writes that have begun and closes the database.
func (db *DB) Close() error {
	return errors.Join(db.writer.close(), db.readers.close(), db.pool.Close())
}

// Read gives the queries, which see everything that has been committed.
func (db *DB) Read(ctx context.Context) Reader {
	return Reader{ctx: ctx, connection: db.readers}
}

// Write runs change in a transaction, and returns when that is on disk or undone.
// Changes run one at a time, so change must not wait for anything.
func (db *DB) Write(ctx context.Context, change func(*Tx) error) error {
	return db.writer.submit(ctx, change)
}
