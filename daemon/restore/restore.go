// Package restore puts a backup in the place of the database, and keeps what has happened since from meeting what happens next.
//
// Start with Run in restore.go, which the command calls. roster.go records the workers outside the database, so that they are known
// when it is lost. hold.go has the next daemon start no job while one of them may run an old attempt, and logs.go skips the attempt numbers that logs bear.
package restore

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/server/lock"
	"github.com/belay-hpc/belay/store"
)

// noWait is the text of a marker whose user has vouched that nothing runs.
const noWait = "no wait"

// ErrServedElsewhere refuses a backup with work in it that another daemon is doing.
var ErrServedElsewhere = errors.New("it is of a state folder whose daemon is running")

// markerOf is a file that exists from a restore until a daemon has dealt with all that it left.
func markerOf(home config.Home) string { return home.Run("restored") }

// Run restores a backup, and returns where the old database now is. The caller has the state folder's lock.
// Without waits, the next daemon does not wait for the old workers.
func Run(ctx context.Context, home config.Home, backup string, waits bool, now time.Time) (replaced string, err error) {
	if other := config.Home(store.StateFolderOf(ctx, backup)); other != "" && lock.IsServed(ctx, other) {
		return "", fmt.Errorf("%w, %s. A daemon here would stop that one's jobs, or run them twice. "+
			"To move here, stop that daemon first; to look at the backup, open it with sqlite3", ErrServedElsewhere, other)
	}
	return store.Restore(ctx, backup, home.Database(), now, func() (int64, error) {
		roster, text := NewRoster(home), noWait
		if waits {
			text = ""
		}
		// The first release kept no roster.
		workers, allocations := store.WorkersIn(ctx, home.Database())
		for _, worker := range workers {
			var allocation store.Allocation
			if i := slices.IndexFunc(allocations, func(a store.Allocation) bool { return a.ID == worker.AllocationID }); i >= 0 {
				allocation = allocations[i]
			}
			err = errors.Join(err, roster.Enter(worker, allocation))
		}
		return roster.lastWorkflow.Load(), errors.Join(err, os.WriteFile(markerOf(home), []byte(text), 0o600))
	})
}
