package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
)

// Mode is how connections share the database's file. In each, one process has it open.
type Mode string

// The modes.
const (
	// ModeLocal has a write-ahead log, whose index is a file mapped into memory.
	ModeLocal Mode = "local"
	// ModeNetwork keeps that index on the heap under one exclusive lock, since mapped files are not coherent over a network.
	ModeNetwork Mode = "network"
	// ModeNoLocks has a rollback journal, and a folder for a lock. Reads and writes take turns.
	ModeNoLocks Mode = "no_locks"
)

// source names the database for the driver.
func (m Mode) source(path string) string {
	return fileURL(path, "_pragma=temp_store(MEMORY)&"+map[Mode]string{
		ModeLocal:   "_pragma=busy_timeout(10000)&_pragma=synchronous(FULL)",
		ModeNetwork: "_pragma=busy_timeout(10000)&_pragma=synchronous(FULL)&vfs=unix-excl",
		// Deleting the journal is what commits, and only EXTRA waits for that to reach the disk.
		ModeNoLocks: "_pragma=busy_timeout(120000)&_pragma=synchronous(EXTRA)&vfs=unix-dotfile",
	}[m])
}

func fileURL(path, query string) string {
	return (&url.URL{Scheme: "file", Path: path, RawQuery: query}).String()
}

// alone names a file that nothing else has open. It takes no lock and maps no memory, so it suits any file system.
func alone(path string) string {
	return fileURL(path, "vfs=unix-none&_pragma=locking_mode(EXCLUSIVE)")
}

func (m Mode) journal() string {
	if m == ModeNoLocks {
		return "DELETE"
	}
	return "WAL"
}

// prepare readies a file that a killed process, or one in another mode, has left.
func (m Mode) prepare(ctx context.Context, path string) error {
	if m != ModeNoLocks {
		return nil
	}
	if err := os.Remove(path + ".lock"); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return using(ctx, alone(path), func(conn *sql.Conn) error {
		_, err := conn.ExecContext(ctx, "PRAGMA journal_mode = "+m.journal())
		return err
	})
}

// using gives use a connection of its own.
func using(ctx context.Context, source string, use func(*sql.Conn) error) error {
	pool, err := sql.Open("sqlite", source)
	if err != nil {
		return fmt.Errorf("open the database: %w", err)
	}
	conn, err := pool.Conn(ctx)
	if err == nil {
		err = errors.Join(use(conn), conn.Close())
	}
	return errors.Join(err, pool.Close())
}
