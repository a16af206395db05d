package store

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"strconv"
	"strings"

	"github.com/uptrace/bun"
)

// A migration is NNNN_name.sql. A released one is never edited.
//
//go:embed migrations/*.sql
var migrationFiles embed.FS

type migration struct {
	version int
	sql     string
}

func migrations() ([]migration, error) {
	entries, err := fs.ReadDir(migrationFiles, "migrations")
	if err != nil {
		return nil, err
	}
	all := make([]migration, len(entries))
	for i, entry := range entries {
		number, _, _ := strings.Cut(entry.Name(), "_")
		if all[i].version, err = strconv.Atoi(number); err != nil {
			return nil, fmt.Errorf("migration %s: %w", entry.Name(), err)
		}
		text, err := migrationFiles.ReadFile("migrations/" + entry.Name())
		if err != nil {
			return nil, err
		}
		all[i].sql = string(text)
	}
	return all, nil
}

// migrate applies what the database lacks in one transaction. It writes nothing to a newer one.
func migrate(ctx context.Context, conn bun.Conn, mode Mode) error {
	all, err := migrations()
	if err != nil {
		return err
	}
	var version int
	if err := conn.QueryRowContext(ctx, "PRAGMA user_version").Scan(&version); err != nil {
		return err
	}
	latest := all[len(all)-1].version
	if version > latest {
		return fmt.Errorf("it was written by a newer belay (format %d; this one reads up to %d) and is left untouched; upgrade belay, or set BELAY_HOME to another folder", version, latest)
	}
	if _, err := conn.ExecContext(ctx, "PRAGMA journal_mode = "+mode.journal()); err != nil || version == latest {
		return err
	}
	var script strings.Builder
	for _, m := range all {
		if m.version > version {
			script.WriteString(m.sql)
		}
	}
	if _, err := conn.Conn.ExecContext(ctx, fmt.Sprintf("BEGIN IMMEDIATE; %s; PRAGMA user_version = %d; COMMIT", &script, latest)); err != nil {
		_, undo := conn.ExecContext(ctx, "ROLLBACK")
		return errors.Join(fmt.Errorf("migrate from format %d to %d: %w", version, latest, err), undo)
	}
	return nil
}
