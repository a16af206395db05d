// Package store keeps belay's state in SQLite. It holds all the SQL and no policy.
//
// Reads go through DB.Read and may run at any time. Writes go through DB.Write,
// which returns once they are on disk.
package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"sync"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/sqlitedialect"
	_ "modernc.org/sqlite" // the driver
)

const maxReaders = 4

// DB is an open database.
type DB struct {
	pool    *bun.DB
	readers *connection
	writer  *writer
}

// Open opens or creates the database at path and brings its schema up to date.
func Open(ctx context.Context, path string, clock func() time.Time) (*DB, error) {
	// SQLite would create it readable by all, and it holds users' environments.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDONLY, 0o600)
	if err != nil {
		return nil, err
	}
	if err := file.Close(); err != nil {
		return nil, err
	}
	source := url.URL{Scheme: "file", Path: path, RawQuery: "_pragma=busy_timeout(10000)&_pragma=synchronous(FULL)&_pragma=temp_store(MEMORY)"}
	sqlDB, err := sql.Open("sqlite", source.String())
	if err != nil {
		return nil, err
	}
	sqlDB.SetMaxOpenConns(maxReaders + 1)
	sqlDB.SetMaxIdleConns(maxReaders + 1)
	db := &DB{pool: bun.NewDB(sqlDB, sqlitedialect.New())}
	if err := db.start(ctx, clock); err != nil {
		return nil, errors.Join(fmt.Errorf("open %s: %w", path, err), db.pool.Close())
	}
	return db, nil
}

func (db *DB) start(ctx context.Context, clock func() time.Time) error {
	conn, err := db.pool.Conn(ctx)
	if err != nil {
		return err
	}
	if err := migrate(ctx, conn); err != nil {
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
