package hostscript

import (
	"context"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/store"
)

// stem is in a folder that keeps its released name, since scripts run on through an upgrade.
func (r *Runner) stem(id int64) string { return r.Home.Path("errands", strconv.FormatInt(id, 10)) }

// AwaitWithdrawn returns once no process is left of a script of the workflow that has been taken back.
func (r *Runner) AwaitWithdrawn(ctx context.Context, workflowID int64) error {
	r.mu.Lock()
	t, runs := r.running[workflowID]
	r.mu.Unlock()
	if !runs {
		return nil
	}
	if isWanted, err := store.Exists[store.HostScript](r.DB.Read(ctx), store.Is("id", t.id)); err != nil || isWanted {
		return err
	}
	select {
	case <-t.ended:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// StopStrays stops the scripts that an earlier daemon left running and the database does not have, as after a restore. It comes before Run.
func (r *Runner) StopStrays(ctx context.Context) error {
	var stopping sync.WaitGroup
	defer stopping.Wait()
	entries, _ := os.ReadDir(filepath.Dir(r.stem(0))) // it comes with the first script
	for _, entry := range entries {
		id, err := strconv.ParseInt(strings.TrimSuffix(entry.Name(), ".in"), 10, 64)
		if err != nil {
			continue
		}
		isWanted, err := store.Exists[store.HostScript](r.DB.Read(ctx), store.Is("id", id))
		if err != nil {
			return err
		}
		if p := (&process{stem: r.stem(id)}); !isWanted {
			stopping.Go(func() {
				p.adopt()
				p.kill()
				_ = p.clean() // the next start tries again
			})
		}
	}
	return nil
}
