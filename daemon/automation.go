package daemon

import (
	"context"
	"sync"

	"github.com/belay-hpc/belay/daemon/automation/hostscript"
	"github.com/belay-hpc/belay/daemon/schedule"
)

func (d *daemon) wireAutomation() {
	d.api.Schedules = &schedule.Scheduler{DB: d.db, Engine: d.engine, Clock: d.Clock, Log: d.Log}
}

// automate does what the daemon does unasked for workflows, until ctx ends.
func (d *daemon) automate(ctx context.Context) {
	var tasks sync.WaitGroup
	defer tasks.Wait()
	scripts := &hostscript.Runner{DB: d.db, Engine: d.engine, Hub: &d.hub, Home: d.Home, APIURL: d.listeners.LoopbackURL(), Clock: d.Clock, Log: d.Log}
	tasks.Go(func() { scripts.Run(ctx) })
	tasks.Go(func() { d.engine.RunChildren(ctx) })
	tasks.Go(func() { d.api.Schedules.Run(ctx) })
}
