package store

import (
	"context"
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"
	"time"

	"github.com/uptrace/bun"
	"github.com/uptrace/bun/dialect/sqlitedialect"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Logs, workers, spools and journals bear ids and attempt numbers that were given out after a backup was made. None may be given again.

const (
	// raiseIDs takes a JSON object of the last id of each table.
	raiseIDs = `INSERT INTO sqlite_sequence SELECT key, 0 FROM json_each(?1)
			WHERE key IN (SELECT name FROM sqlite_schema) AND key NOT IN (SELECT name FROM sqlite_sequence);
		UPDATE sqlite_sequence SET seq = max(seq, coalesce(?1 ->> name, 0))`
	// raiseAttempts takes a JSON object of the last attempt number of each job.
	raiseAttempts = `UPDATE jobs SET attempt_id = used.value + 1 FROM json_each(?1) used WHERE jobs.id = 0 + used.key AND attempt_id <= used.value`
)

// skipUsed readies a backup to follow the database at old, which may be lost or damaged.
func skipUsed(ctx context.Context, conn *sql.Conn, old string, lastWorkflow int64, now time.Time) error {
	var lastAttempt int64
	if err := conn.QueryRowContext(ctx, `SELECT coalesce(max(id), 0) FROM attempts`).Scan(&lastAttempt); err != nil {
		return err
	}
	ids, attempts := "{}", "{}"
	_ = using(ctx, fileURL(old, "mode=ro"), func(old *sql.Conn) error { // whatever can still be read helps
		_ = old.QueryRowContext(ctx, `SELECT json_group_object(name, seq) FROM sqlite_sequence`).Scan(&ids)
		return old.QueryRowContext(ctx, `SELECT json_group_object('' || job_id, last) FROM (SELECT job_id, max(attempt_id) AS last FROM attempts WHERE id > ? GROUP BY job_id)`,
			lastAttempt).Scan(&attempts)
	})
	// The keys of attempts and scripts go on from the time, which is far above any count and needs no record.
	keys := fmt.Sprintf(`{"workflows": %d, "attempts": %d, "chores": %[2]d, "errands": %[2]d}`, lastWorkflow, now.UnixMilli())
	for _, step := range [][2]string{{raiseIDs, ids}, {raiseIDs, keys}, {raiseAttempts, attempts}} {
		if _, err := conn.ExecContext(ctx, step[0], step[1]); err != nil {
			return err
		}
	}
	return nil
}

// forgetLeases is for a backup. What has come of its leases is not known, as for any job that has started since it was made.
func forgetLeases(ctx context.Context, conn *sql.Conn) error {
	var hasLeases bool
	err := conn.QueryRowContext(ctx, `SELECT EXISTS (SELECT 1 FROM pragma_table_info('jobs') WHERE name = 'lease')`).Scan(&hasLeases)
	if err == nil && hasLeases {
		_, err = conn.ExecContext(ctx, `UPDATE jobs SET lease = 0, leased_to = 0, leased_at = 0 WHERE leased_to > 0`)
	}
	return err
}

// SkipIDs keeps the ids of workflows and jobs up to these from being given out.
func (tx *Tx) SkipIDs(workflowID, jobID int64) error {
	_, err := tx.orm.ExecContext(tx.ctx, strings.ReplaceAll(raiseIDs, "?1", "?0"), fmt.Sprintf(`{"workflows": %d, "jobs": %d}`, workflowID, jobID))
	return err
}

// SkipAttempts has the jobs' next attempts come after these, unless they are on record.
func (tx *Tx) SkipAttempts(used []workflow.AttemptRef) error {
	for _, a := range used {
		err := tx.exec(`UPDATE jobs SET attempt_id = ?4 + 1 WHERE id = ?2 AND workflow_id = ?1 AND attempt_id <= ?4
			AND NOT EXISTS (SELECT 1 FROM attempts WHERE job_id = ?2 AND run_id = ?3 AND attempt_id = ?4)`, a.WorkflowID, a.JobID, a.RunID, a.AttemptID)
		if err != nil {
			return err
		}
	}
	return nil
}

// UnendedWorkers returns belay's own workers whose jobs may still run. One that was started by hand and has been given up is left out.
func (r Reader) UnendedWorkers() (workers []Worker, err error) {
	err = r.orm.NewSelect().Model(&workers).Where("key IS NOT NULL AND ended_at = 0 AND (is_active OR allocation_id > 0)").Order("id").Scan(r.ctx)
	return workers, err
}

// WorkersIn gives the UnendedWorkers and LiveAllocations of a database that nothing has open, as far as it can be read.
func WorkersIn(ctx context.Context, path string) (workers []Worker, allocations []Allocation) {
	pool, err := sql.Open("sqlite", fileURL(path, "mode=ro"))
	if err != nil {
		return nil, nil
	}
	defer pool.Close()
	r := Reader{ctx: ctx, connection: &connection{orm: bun.NewDB(pool, sqlitedialect.New())}}
	workers, _ = r.UnendedWorkers()
	allocations, _ = r.LiveAllocations()
	return workers, allocations
}

// NoteStateFolder records which state folder serves from the database, unless that is known.
func (db *DB) NoteStateFolder(ctx context.Context, path string) error {
	if known, err := first(db.Read(ctx), scalar[string], stateFolder); err != nil || known == path {
		return err
	}
	return db.Write(ctx, func(tx *Tx) error { return tx.exec(`INSERT OR REPLACE INTO state_folder VALUES (1, ?)`, path) })
}

const stateFolder = `SELECT coalesce((SELECT path FROM state_folder), '')`

// StateFolderOf gives the one that a backup was made in, if the backup has work that would go on. It is "" where that cannot be told.
func StateFolderOf(ctx context.Context, backup string) (path string) {
	backup, _ = filepath.Abs(backup)                                            // without it, nothing is found
	_ = using(ctx, fileURL(backup, "immutable=1"), func(conn *sql.Conn) error { // the restore says what is wrong with it
		return conn.QueryRowContext(ctx, stateFolder+` WHERE EXISTS (SELECT 1 FROM workflows WHERE started_at > 0 AND ended_at = 0) OR EXISTS (SELECT 1 FROM schedules)`).Scan(&path)
	})
	return path
}
