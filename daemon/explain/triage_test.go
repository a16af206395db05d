package explain

import (
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/belay-hpc/belay/sdk/workflow"
	"github.com/belay-hpc/belay/store"
)

func queueOf(t *testing.T, jobs int, stderr func(i int) string) Queue {
	t.Helper()
	db, err := store.Open(t.Context(), filepath.Join(t.TempDir(), "db"), time.Now)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	w := &store.Workflow{ID: 1}
	err = db.Write(t.Context(), func(tx *store.Tx) error {
		classID, err := tx.ClassID(w.ID, workflow.PlaceholderNeeds())
		rows, attempts := make([]*store.Job, jobs), make([]*store.Attempt, jobs)
		for i := range jobs {
			id := int64(i + 1)
			rows[i] = &store.Job{ID: id, WorkflowID: w.ID, ClassID: classID, Status: workflow.PendingFailed, Name: fmt.Sprint("job_", id)}
			attempts[i] = &store.Attempt{AttemptRef: workflow.AttemptRef{WorkflowID: w.ID, JobID: id, AttemptID: 1}, Outcome: exit(stderr(i))}
		}
		return errors.Join(err, store.Insert(tx, rows...), store.Insert(tx, attempts...))
	})
	if err != nil {
		t.Fatal(err)
	}
	return Queue{Read: db.Read(t.Context()), Family: []*store.Workflow{w}, Statuses: []workflow.Status{workflow.PendingFailed}}
}

func TestThousandsOfFailuresReadAsThree(t *testing.T) {
	t.Parallel()
	kinds := []string{"Connection refused: db-%d:5432", "KeyError: 'x' in /data/%d/in.csv", "CUDA out of memory. Tried to allocate %d MiB"}
	page, err := queueOf(t, 5000, func(i int) string { return fmt.Sprintf(kinds[i%3], i) }).Page("", store.Window{Limit: 20})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, g := range page.Groups {
		got = append(got, fmt.Sprint(g.Count, " ", g.Error))
	}
	want := "[1667 Connection refused: <id>:<n> 1667 KeyError: 'x' in <path> 1666 CUDA out of memory. Tried to allocate <n> MiB]"
	if fmt.Sprint(got) != want || page.TotalJobs != 5000 || page.NextOffset != 0 {
		t.Errorf("the groups are %v of %d jobs, and the next page is at %d", got, page.TotalJobs, page.NextOffset)
	}
}

func TestPagesAreBoundedAndMissNothing(t *testing.T) {
	t.Parallel()
	const kinds, each = 12, 9
	q := queueOf(t, kinds*each, func(i int) string { return strings.Repeat("x", 8000) + "\nerror " + strings.Repeat("z", 1+i%kinds) })
	read := func(groupID string) (items []string) {
		for offset := 0; ; {
			page, err := q.Page(groupID, store.Window{Offset: offset, Limit: 200})
			if err != nil {
				t.Fatal(err)
			}
			if text, _ := json.Marshal(page); len(text) > pageBytes+1000 {
				t.Errorf("a page has %d bytes", len(text))
			}
			for _, g := range page.Groups {
				if groupID == "" {
					items = append(items, g.ID)
					continue
				}
				for _, job := range g.Jobs {
					items = append(items, job.JobName)
				}
			}
			if offset = page.NextOffset; offset == 0 {
				return items
			}
		}
	}
	groups := read("")
	if len(groups) != kinds {
		t.Fatalf("the pages hold %d groups", len(groups))
	}
	if jobs := read(groups[0]); len(jobs) != each || jobs[each-1] != "job_97" {
		t.Errorf("the first group's pages hold %v", jobs)
	}
	if _, err := q.Page("none", store.Window{Limit: 1}); !store.IsNotFound(err) {
		t.Errorf("an unknown group gives %v", err)
	}
}
