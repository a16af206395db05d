package daemon

import (
	"context"
	"sync"

	"github.com/belay-hpc/belay/daemon/errand"
)

// automate does what the daemon does unasked for workflows, until ctx ends.
func (d *daemon) automate(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	errands := &errand.Runner{DB: d.db, Engine: d.engine, Hub: &d.hub, Home: d.Home, APIURL: d.doors.loopbackURL, Clock: d.Clock, Log: d.Log}
	tasks.Go(func() { errands.Run(ctx) })
}
