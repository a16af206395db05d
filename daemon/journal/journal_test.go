package journal

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/belay-hpc/belay/sdk/wire"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var name = Name{Key: wire.SpoolKey{Token: "token", WorkerKey: "key"}}

// written is a journal whose worker has ended lease 1 and started 2, and may start up to 3.
func written(t *testing.T) (path string, w *Writer) {
	t.Helper()
	path = name.Path(t.TempDir())
	w, err := Create(path, name, "boot", []Entry{{Mark: 3}, {Started: 1}})
	succeed(t, err)
	t.Cleanup(func() { w.Close(false) })
	w.Add(Entry{Ended: &wire.Report{Key: 1}})
	w.Add(Entry{Started: 2})
	succeed(t, w.Flush())
	succeed(t, w.Sync(w.Size()))
	return path, w
}

func TestWhatAJournalProves(t *testing.T) {
	t.Parallel()
	path, _ := written(t)
	text, err := os.ReadFile(path)
	succeed(t, err)
	lines := slices.Collect(bytes.Lines(text))
	for title, c := range map[string]struct {
		name      Name
		text      []byte
		boot      string
		ended     int
		unstarted []int64
	}{
		"to its own kernel":     {name, text, "boot", 1, []int64{3, 4}},
		"to another":            {name, text, "other", 1, []int64{4}},
		"with a write cut off":  {name, slices.Concat(text, lines[4][:20]), "boot", 1, []int64{3, 4}},
		"with a damaged end":    {name, slices.Concat(text, []byte("\x00\x00\n")), "boot", 1, nil},
		"with a line changed":   {name, bytes.Replace(text, []byte(`"started":2`), []byte(`"started":3`), 1), "boot", 1, nil},
		"with a line taken out": {name, slices.Concat(lines[0], lines[1], lines[3], lines[4]), "boot", 0, nil},
		"when it is empty":      {name, nil, "", 0, nil},
		"of another worker":     {Name{Key: wire.SpoolKey{Token: "token", WorkerKey: "other"}}, text, "boot", 0, nil},
		"of another workflow":   {Name{Key: name.Key, WorkflowID: 1}, text, "boot", 0, nil},
	} {
		record := c.name.Parse(c.text)
		unstarted := slices.DeleteFunc([]int64{1, 2, 3, 4}, func(key int64) bool { return !record.NeverStarted(key, c.boot) })
		if len(record.Ended) != c.ended || !slices.Equal(unstarted, c.unstarted) {
			t.Errorf("%s: it has %d results, and says that %v never started", title, len(record.Ended), unstarted)
		}
	}
}

func TestAJournalIsLockedWhileItsWriterLives(t *testing.T) {
	t.Parallel()
	path, w := written(t)
	if IsAbandoned(path) || !w.IsInPlace() {
		t.Fatal("it counts as abandoned or moved")
	}
	if w.Close(false); !IsAbandoned(path) {
		t.Fatal("it is still locked")
	}
}

func TestNothingCountsAsOnDiskAfterAFailedWrite(t *testing.T) {
	t.Parallel()
	_, w := written(t)
	succeed(t, w.file.Close())
	if w.Add(Entry{Started: 3}); w.Flush() == nil || w.Sync(w.Size()) == nil {
		t.Fatal("the entry counts as written")
	}
}

func TestTheJournalOfAnOlderWorkerIsRead(t *testing.T) {
	t.Parallel()
	folder := Folder{Dir: t.TempDir(), Boot: "boot"}
	path := filepath.Join(folder.Dir, fmt.Sprintf("%.12x.boot", sha256.Sum256([]byte("key"))))
	succeed(t, os.WriteFile(path, []byte(`{"ended":{"key":1,"cause":"ok","seconds":1},"started":2}`+"\n"+`{"ended":{"key":2},"sta`), 0o600))
	record, found, err := folder.ReadOld("key")
	if succeed(t, err); found != path || len(record.Ended) != 1 || record.NeverStarted(2, "boot") || !record.NeverStarted(3, "boot") || record.NeverStarted(3, "other") {
		t.Fatalf("%s says %+v", found, record)
	}
	if _, found, err := folder.ReadOld("other"); found != "" || err != nil {
		t.Fatalf("another worker has %q, %v", found, err)
	}
}
