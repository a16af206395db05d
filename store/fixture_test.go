package store

import (
	"database/sql"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// Each fixture was written by a release, and is never changed after it. This one must open them all, and find every
// value of every row where it was. A migration that moves a value on purpose teaches this test where to look.
func TestEarlierDatabasesOpenWhole(t *testing.T) {
	t.Parallel()
	fixtures, _ := filepath.Glob("testdata/format*.db")
	if len(fixtures) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, fixture := range fixtures {
		path, original := filepath.Join(t.TempDir(), "belay.db"), filepath.Join(t.TempDir(), "original.db")
		succeed(t, os.WriteFile(path, contentOf(t, fixture), 0o600), os.WriteFile(original, contentOf(t, fixture), 0o600))
		db := openAt(t, path)
		read := db.Read(t.Context())
		succeed(t, db.Check(t.Context()), using(t.Context(), alone(original), func(conn *sql.Conn) error {
			old := Reader{ctx: t.Context(), connection: &connection{prepare: conn.PrepareContext}}
			compareRows(t, old, read)
			return old.close()
		}))

		// The rows must still mean what they did.
		var outcomes []string
		results, _, err := read.Results(ResultFilter{WorkflowID: 1, AllRuns: true}, Window{Limit: 100})
		succeed(t, err)
		for _, a := range results {
			outcomes = append(outcomes, a.JobName+" "+string(a.Cause)+" "+string(a.Verdict))
		}
		want := []string{"make exit retry", "make ok final", "part ok final", "broken exit final"}
		if diff := cmp.Diff(want, outcomes); diff != "" {
			t.Errorf("%s: %s", fixture, diff)
		}
		bundle, err := read.Bundle(1)
		if succeed(t, err); !bundle.RespellsNumbers {
			t.Errorf("%s: a stored sub-workflow would spell its values anew", fixture)
		}
		w, err := read.Workflow(1)
		succeed(t, err)
		active, err := read.ActiveWorkflows()
		if succeed(t, err); w.Name != "fixture" || w.OutputDir() != "/home/user/output" || len(active) != 1 {
			t.Errorf("%s: workflow 1 is %+v, and %d are active", fixture, w, len(active))
		}
		succeed(t, db.Close())
	}
}

func compareRows(t *testing.T, old, migrated Reader) {
	queries, err := collect(old, scalar[string], `
		SELECT 'SELECT json_array(' || group_concat('quote("' || c.name || '")') || ') FROM ' || t.name || ' ORDER BY 1'
		FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table' AND t.name <> 'job_counts' GROUP BY t.name
		UNION ALL SELECT 'SELECT json_array(workflow_id, status, sum(n)) FROM job_counts GROUP BY workflow_id, status HAVING sum(n) > 0 ORDER BY 1'`)
	succeed(t, err)
	filled := 0
	for _, query := range queries {
		want, err := collect(old, scalar[string], query)
		succeed(t, err)
		got, err := collect(migrated, scalar[string], query)
		succeed(t, err)
		for i := range got { // bundles gain this key
			got[i] = strings.Replace(got[i], `,\"respells_numbers\":true`, "", 1)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Errorf("%s: %s", query[strings.LastIndex(query, "FROM"):], diff)
		}
		filled += min(len(want), 1)
	}
	if t.Logf("%d of %d tables have rows", filled, len(queries)); filled < 20 {
		t.Error("the fixture has too few")
	}
}
