package lock

import (
	"errors"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/belay-hpc/belay/config"
)

func TestOneOfManySucceedsADeadOwner(t *testing.T) {
	t.Parallel()
	for range 200 {
		path := t.TempDir() + "/owner"
		// One of the dead was killed halfway through succeeding the other.
		if err := errors.Join(os.Symlink("1 0 dead host", path), os.Symlink("2 0 dead host", path+"+")); err != nil {
			t.Fatal(err)
		}
		var winners atomic.Int32
		var racing sync.WaitGroup
		for pid := range 8 {
			racing.Go(func() {
				err := claim(path, owner{pid: pid, boot: "live", host: "host"}, func(old owner) error {
					return map[string]error{"live": errHeld}[old.boot]
				})
				if err == nil {
					winners.Add(1)
				} else if !errors.Is(err, errHeld) {
					t.Error(err)
				}
			})
		}
		if racing.Wait(); winners.Load() != 1 {
			t.Fatalf("%d claims succeeded", winners.Load())
		}
	}
}

func TestLockIsLostToAnotherHost(t *testing.T) {
	t.Parallel()
	home := config.Home(t.TempDir())
	if err := home.Prepare(); err != nil {
		t.Fatal(err)
	}
	l, err := Acquire(t.Context(), home)
	if err != nil || l.IsLost() {
		t.Fatalf("a new lock is lost, or %v", err)
	}
	if err := os.Remove(ownerPath(home)); err != nil || l.IsLost() {
		t.Fatalf("a lock whose record was deleted is lost, or %v", err)
	}
	if err := errors.Join(os.Remove(ownerPath(home)), os.Symlink("7 0 b1 other host", ownerPath(home))); err != nil || !l.IsLost() {
		t.Fatalf("a lock that another host has is not lost, or %v", err)
	}
	if err := l.Release(); err != nil {
		t.Fatal(err)
	}
	if away, ok := errors.AsType[*ElsewhereError](Elsewhere(home)); !ok || *away != (ElsewhereError{"other host", 7}) {
		t.Errorf("after a release, the owner is %v", away)
	}
}
