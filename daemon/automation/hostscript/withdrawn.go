package hostscript

import (
	"context"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/store"
)

// stem is in a folder that keeps its released name, since scripts run on through an upgrade.
func (r *Runner) stem(id int64) string { return r.Home.Path("errands", strconv.FormatInt(id, 10)) }

// AwaitWithdrawn returns once no process is left of any script that has been taken back. It may be of a
// sub-workflow that is deleted by now, so nothing says whose.
func (r *Runner) AwaitWithdrawn(ctx context.Context) error {
	select {
	case <-r.begun():
	case <-ctx.Done():
		return ctx.Err()
	}
	r.mu.Lock()
	tasks := slices.Collect(maps.Values(r.running))
	r.mu.Unlock()
	for _, t := range tasks {
		if isWanted, err := store.Exists[store.HostScript](r.DB.Read(ctx), store.Is("id", t.id)); err != nil {
			return err
		} else if isWanted {
			continue
		}
		select {
		case <-t.ended:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// StopStrays stops the scripts that an earlier daemon left running and the database does not have, as after a restore.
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
		if !isWanted {
			stopping.Go(func() { r.stop(id) })
		}
	}
	return nil
}

func (r *Runner) stop(id int64) {
	p := &process{stem: r.stem(id)}
	p.adopt()
	p.kill()
	_ = p.clean() // the next start tries again
}

// begun is closed once Run knows of every script that runs.
func (r *Runner) begun() chan struct{} {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.hasBegun == nil {
		r.hasBegun = make(chan struct{})
	}
	return r.hasBegun
}
