package journal

import (
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/belay-hpc/belay/sdk/wire"
)

func succeed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestRead(t *testing.T) {
	t.Parallel()
	one := Record{Ended: []wire.Report{{Key: 1}}, Started: map[int64]bool{2: true}}
	whole := one
	whole.IsWhole = true
	for name, c := range map[string]struct {
		boot, worker, tail string
		want               Record
		isDamaged          bool
	}{
		"as written":            {boot: "boot", worker: "key", want: whole},
		"a write that was cut":  {boot: "boot", worker: "key", tail: `{"ended":{"key":2},"sta`, want: whole},
		"after a reboot":        {boot: "other", worker: "key", want: one},
		"with no known boot":    {worker: "key", want: one},
		"damaged":               {boot: "boot", worker: "key", tail: "\x00\x00\n", want: one, isDamaged: true},
		"of a worker with none": {boot: "boot", worker: "other", want: Record{Started: map[int64]bool{}}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			w, err := Folder{Dir: dir, Boot: "boot"}.Create("key")
			succeed(t, err)
			defer w.Close()
			succeed(t, w.Append(Entry{Ended: wire.Report{Key: 8}, Started: 9}))
			succeed(t, w.Clear())
			succeed(t, w.Append(Entry{Ended: wire.Report{Key: 1}, Started: 2}))
			_, err = w.file.WriteString(c.tail)
			succeed(t, err)
			got, err := Folder{Dir: dir, Boot: c.boot}.Read(c.worker)
			if diff := cmp.Diff(c.want, got); diff != "" || (err != nil) != c.isDamaged {
				t.Errorf("error %v, and -want +got:\n%s", err, diff)
			}
		})
	}
}

func TestRemoveLeavesOtherWorkersJournals(t *testing.T) {
	t.Parallel()
	folder := Folder{Dir: t.TempDir(), Boot: "boot"}
	for _, key := range []string{"a", "b"} {
		w, err := folder.Create(key)
		succeed(t, err)
		succeed(t, w.Close())
	}
	succeed(t, folder.Remove("a"))
	succeed(t, folder.Remove("a"))
	files, err := os.ReadDir(folder.Dir)
	succeed(t, err)
	if record, err := folder.Read("b"); len(files) != 1 || err != nil || !record.IsWhole {
		t.Errorf("%d files are left, and b's gives %+v, %v", len(files), record, err)
	}
}
