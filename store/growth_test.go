package store

import (
	"errors"
	"slices"
	"testing"

	"modernc.org/sqlite"
)

// twoStages holds the ids of two stages of n jobs, and of one more job.
type twoStages struct {
	workflowID, lone int64
	first, second    []int64
}

// pagesRead counts the pages that SQLite asks for in a read, which unlike its time is the same in every run.
func pagesRead(t *testing.T, n int, link func(*Tx, twoStages) error, read func(Reader, twoStages) error) (pages int) {
	db := openFresh(t)
	var s twoStages
	s.workflowID, s.lone = seedChain(t, db, 2*n+1)
	for i := range int64(n) {
		s.first, s.second = append(s.first, s.lone+1+i), append(s.second, s.lone+1+int64(n)+i)
	}
	succeed(t, db.Write(t.Context(), func(tx *Tx) error { return errors.Join(tx.exec(`DELETE FROM edges`), link(tx, s)) }))
	conn, err := db.pool.Conn(t.Context())
	succeed(t, err)
	defer conn.Close()
	own := &connection{orm: conn, prepare: conn.PrepareContext}
	defer func() { succeed(t, own.close()) }()
	succeed(t, read(Reader{t.Context(), own}, s))
	succeed(t, conn.Raw(func(driver any) (err error) {
		pages, _, err = driver.(sqlite.DBStatus).Status(sqlite.DBStatusCacheHit, false)
		return err
	}))
	return pages
}

// through has the second stage wait for a node that waits for the first.
func through(tx *Tx, s twoStages, node int64) error {
	var edges []Edge
	for i := range s.first {
		edges = append(edges, Edge{s.first[i], node}, Edge{node, s.second[i]})
	}
	return InsertAll(tx, edges)
}

func TestReadsOfRelationsGrowWithTheirRows(t *testing.T) {
	t.Parallel()
	fanIn := func(tx *Tx, s twoStages) error { return through(tx, s, s.lone) }
	barrier := func(tx *Tx, s twoStages) error {
		return errors.Join(Insert(tx, &Barrier{ID: 1, WorkflowID: s.workflowID}), through(tx, s, -1))
	}
	dependencies := func(limit int) func(Reader, twoStages) error {
		return func(r Reader, s twoStages) error {
			_, _, err := r.Dependencies(s.workflowID, Window{Limit: limit})
			return err
		}
	}
	for name, each := range map[string]struct {
		link func(*Tx, twoStages) error
		read func(Reader, twoStages) error
	}{
		"all dependencies of a fan-in":     {fanIn, dependencies(1 << 20)},
		"the blockers of what is after it": {fanIn, func(r Reader, s twoStages) error { return errorOf(r.DependenciesOfJobs(s.second)) }},
		"a page of those of a barrier":     {barrier, dependencies(10)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			// Deeper trees add a page to each search.
			small, large := pagesRead(t, 1000, each.link, each.read), pagesRead(t, 10_000, each.link, each.read)
			if large > 20*small {
				t.Errorf("ten times the jobs read %d pages, and not ten times %d", large, small)
			}
		})
	}
}

func TestAnInputThatChangedManyTimesIsListedOnceForEachReader(t *testing.T) {
	t.Parallel()
	const n = 50
	db := openFresh(t)
	workflowID, firstJob := seedChain(t, db, n)
	succeed(t, db.Write(t.Context(), func(tx *Tx) error {
		err := errors.Join(tx.exec(`INSERT INTO files (id, workflow_id, name, path, identifier, st_mtime) VALUES (1, ?, 'f', 'f', '', 30)`, workflowID),
			tx.exec(`INSERT INTO user_data (id, workflow_id, name, is_ephemeral, data) VALUES (1, ?, 'f', 0, '30')`, workflowID))
		for i := range int64(n) {
			err = errors.Join(err, tx.exec(`INSERT INTO job_files (job_id, target_id, is_output) VALUES (?, 1, 0)`, firstJob+i),
				tx.exec(`INSERT INTO job_user_data (job_id, target_id, is_output) VALUES (?, 1, 0)`, firstJob+i),
				tx.exec(`INSERT INTO input_changes VALUES (?1, 'file', 1, ?2, ?2), (?1, 'user_data', 1, ?2, CAST(?2 AS TEXT))`, workflowID, i+1))
		}
		return err
	}))
	files, filesErr := db.Read(t.Context()).OldFiles(workflowID, nil)
	data, dataErr := db.Read(t.Context()).OldData(workflowID)
	succeed(t, errors.Join(filesErr, dataErr))
	for _, old := range [][]OldInput{files, data} {
		// Attempt 30 saw what is there now.
		if len(old) != 2*n || !slices.Contains(old, OldInput{firstJob, 0, 29, "f"}) || !slices.Contains(old, OldInput{firstJob, 30, n, "f"}) {
			t.Errorf("got %d rows, from %v", len(old), old[:min(len(old), 1)])
		}
	}
}
