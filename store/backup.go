package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// Backup writes a consistent, compact copy that only its owner can read. It replaces what is at path, once it is whole.
func (db *DB) Backup(ctx context.Context, path string) error {
	conn, err := db.pool.DB.Conn(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	return copyTo(ctx, conn, path)
}

func copyTo(ctx context.Context, conn *sql.Conn, path string) error {
	return replace(path, func(draft *os.File) error {
		// The copy's file system need have no locks.
		_, err := conn.ExecContext(ctx, "VACUUM INTO ?", fileURL(draft.Name(), "vfs=unix-none"))
		return err
	})
}

// replace has fill write a private file, which a crash leaves either whole at path or not there at all.
func replace(path string, fill func(draft *os.File) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(fill(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	_ = dir.Sync() // not every file system can
	return dir.Close()
}

// keptPath names a copy in the folder of backups beside the database, which it makes.
func keptPath(database, why string, now time.Time) (string, error) {
	dir := filepath.Join(filepath.Dir(database), "backups")
	return filepath.Join(dir, why+"-"+now.UTC().Format("20060102T150405.000")+".db"), os.MkdirAll(dir, 0o700)
}

// copyBeforeMigrating keeps a copy of a database that is about to change its format, for the release that wrote it.
func copyBeforeMigrating(ctx context.Context, conn *sql.Conn, path string, now time.Time) error {
	version, err := formatOf(ctx, conn)
	if err != nil || version == 0 {
		return err
	}
	latest, err := latestFormat()
	if err != nil || version >= latest {
		return err
	}
	kept, err := keptPath(path, fmt.Sprintf("format%d", version), now)
	if err == nil {
		err = copyTo(ctx, conn, kept)
	}
	if err != nil {
		return fmt.Errorf("copy it to %s before changing its format: %w", kept, err)
	}
	return nil
}

func latestFormat() (int, error) {
	all, err := migrations()
	if err != nil {
		return 0, err
	}
	return all[len(all)-1].version, nil
}

// ErrBadBackup is a file that cannot be restored.
var ErrBadBackup = errors.New("it is no sound backup, so nothing was changed")

// Restore puts a backup in the place of the database at path, which nothing may have open.
// It returns where it has moved the old one, or "" if there was none.
// Once the backup has proved sound, and before anything is moved, it calls prepare, which gives the highest workflow id that it knows to be used.
func Restore(ctx context.Context, backup, path string, now time.Time, prepare func() (int64, error)) (kept string, err error) {
	source, err := os.Open(backup)
	if err != nil {
		return "", fmt.Errorf("%w: %w", ErrBadBackup, err)
	}
	defer source.Close()
	if log, err := os.Stat(backup + "-wal"); err == nil && log.Size() > 0 {
		return "", fmt.Errorf("%w: a part of it is in %s-wal; `sqlite3 %[2]s VACUUM` joins the two", ErrBadBackup, backup)
	}
	err = replace(path, func(draft *os.File) error {
		if _, err := io.Copy(draft, source); err != nil {
			return err
		}
		if err := using(ctx, alone(draft.Name()), func(conn *sql.Conn) error { return checkBackup(ctx, conn) }); err != nil {
			return fmt.Errorf("%w: %w", ErrBadBackup, err)
		}
		lastWorkflow, err := prepare()
		if err != nil {
			return err
		}
		if err := using(ctx, alone(draft.Name()), func(conn *sql.Conn) error {
			return errors.Join(skipUsed(ctx, conn, path, lastWorkflow, now), forgetLeases(ctx, conn))
		}); err != nil {
			return err
		}
		kept, err = setAside(path, now)
		return err
	})
	return kept, err
}

func checkBackup(ctx context.Context, conn *sql.Conn) error {
	version, err := formatOf(ctx, conn)
	if err != nil {
		return err
	}
	switch latest, err := latestFormat(); {
	case err != nil:
		return err
	case version == 0:
		return errors.New("it is empty")
	case version > latest:
		return fmt.Errorf("a newer belay wrote it (format %d; this one reads up to %d)", version, latest)
	}
	return check(ctx, conn, "integrity_check")
}

// setAside moves a database and its journals, which must not meet another database.
func setAside(path string, now time.Time) (kept string, err error) {
	to, err := keptPath(path, "replaced", now)
	if err != nil {
		return "", err
	}
	for _, suffix := range []string{"", "-wal", "-shm", "-journal"} {
		if err := os.Rename(path+suffix, to+suffix); err == nil {
			kept = to
		} else if !errors.Is(err, fs.ErrNotExist) {
			return kept, err
		}
	}
	return kept, nil
}
