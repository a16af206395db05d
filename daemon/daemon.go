// Package daemon wires belay's parts together and runs them. Start at Run, which has them in the order in which they start.
package daemon

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/api"
	"github.com/belay-hpc/belay/daemon/auth"
	"github.com/belay-hpc/belay/daemon/automation"
	"github.com/belay-hpc/belay/daemon/automation/hostscript"
	"github.com/belay-hpc/belay/daemon/core"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/daemon/events"
	"github.com/belay-hpc/belay/daemon/journal"
	"github.com/belay-hpc/belay/daemon/metrics"
	"github.com/belay-hpc/belay/daemon/provision"
	"github.com/belay-hpc/belay/daemon/restore"
	"github.com/belay-hpc/belay/daemon/server"
	"github.com/belay-hpc/belay/daemon/server/lock"
	"github.com/belay-hpc/belay/daemon/server/systemd"
	"github.com/belay-hpc/belay/daemon/web"
	"github.com/belay-hpc/belay/plugins"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/proc"
	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/store"
	"github.com/belay-hpc/belay/sweeper"
)

// recallWait is many times what a live worker takes to answer.
const recallWait = time.Second

// Options are what a daemon is started with.
type Options struct {
	Home   config.Home
	Config config.Config
	// LoadConfig reads Config again, which each of Hangups asks for.
	LoadConfig func() (config.Config, error)
	Hangups    <-chan os.Signal
	Systemd    systemd.Manager
	// Binary is the path of belay, which also serves as worker and as the plugins named in BuiltIn.
	Binary  string
	BuiltIn []string
	// ExitWhenIdle is for a daemon that a command started by itself.
	ExitWhenIdle bool
	Clock        func() time.Time
	Log          *slog.Logger
	LogLevel     *slog.LevelVar
}

type daemon struct {
	Options
	settings  atomic.Pointer[config.Config]
	startedAt time.Time
	stop      context.CancelFunc

	reloading sync.Mutex
	pruneNow  chan struct{}

	lock        *lock.Lock
	metrics     *metrics.Metrics
	db          *store.DB
	hub         events.Hub
	host        *plugins.Host
	core        *core.Core
	provisioner *provision.Provisioner
	sweeper     *sweeper.Sweeper
	hold        *restore.Hold
	api         *api.Server
	mux         *http.ServeMux
	listeners   *server.Listeners
}

// Run serves until ctx ends or the daemon is stopped. Workers and their jobs run on without it.
func Run(ctx context.Context, options Options) (err error) {
	if err := options.Home.Prepare(); err != nil {
		return err
	}
	d := &daemon{Options: options, startedAt: options.Clock(), metrics: metrics.New()}
	if d.lock, err = lock.Acquire(ctx, d.Home); err != nil {
		return err
	}
	d.settings.Store(&options.Config)
	var routing sync.WaitGroup
	routing.Go(d.route) // it takes as long as opening the database, and needs nothing of it
	err = d.openDatabase(ctx)
	if routing.Wait(); err != nil {
		return errors.Join(err, d.lock.Undo())
	}
	defer func() {
		letGo := d.lock.Release
		if d.leavesWork(ctx) {
			letGo = d.lock.Reserve
		}
		err = errors.Join(err, d.db.Close(), letGo())
	}()
	ctx, d.stop = context.WithCancel(ctx)
	defer d.stop()
	d.wire(ctx)
	defer d.host.Close()
	return d.serve(ctx)
}

func (d *daemon) route() {
	d.mux, d.api = http.NewServeMux(), &api.Server{Hub: &d.hub, Daemon: d, ID: api.IDOf(d.Home), Clock: d.Clock, Log: d.Log}
	d.api.Register(d.mux)
	web.Register(d.mux, d.Clock)
}

func (d *daemon) wire(ctx context.Context) {
	settings := d.settings.Load
	d.host = d.newHost(settings)
	catalog := provision.NewCatalog(d.host, settings)
	catalog.Recall(d.Home.Path("executors"))
	catalog.BuiltIn, d.host.OnChange = d.BuiltIn, catalog.Forget
	d.core = core.New(engine.Options{
		DB: d.db, Hub: &d.hub, Executors: catalog, Config: settings, Clock: d.Clock, Log: d.Log, RecallWait: recallWait,
	}, journal.Folder{Dir: d.Home.Journals(), Boot: proc.BootID()})
	d.core.OnEnd = d.metrics.Ended
	catalog.OnLearn = d.core.Dispatcher.WakeWorkers
	d.provisioner = &provision.Provisioner{
		DB: d.db, Engine: d.core.Engine, Workers: d.core.Dispatcher, Workflows: d.core,
		Hub: &d.hub, Catalog: catalog, Binary: d.Binary, Clock: d.Clock, Log: d.Log,
		Listen: func(reach sdk.Reach) (provision.Endpoint, error) {
			endpoint, err := d.listeners.ForWorkers(reach)
			return provision.Endpoint(endpoint), err
		},
	}
	d.sweeper = &sweeper.Sweeper{DB: d.db, Engine: d.core.Dispatcher, Allocations: d.provisioner, Config: settings, Clock: d.Clock, Log: d.Log}
	d.core.OnCommit, d.core.Dispatcher.OnQuiet = d.sweeper.LookAgain, d.provisioner.NoteQuiet
	d.api.DB, d.api.Core, d.api.Gate = d.db, d.core, d.newGate(ctx)
	d.api.Sweeper, d.api.Plugins, d.api.Provisioner = d.sweeper, d.host, d.provisioner
	d.api.Schedules = &automation.Scheduler{Automation: d.core.Automation}
	d.wireUpkeep()
	d.wireRestore(ctx)
	d.listeners = server.New(ctx, server.Options{
		Home: d.Home, Config: settings, Log: d.Log,
		Handler: func(listener auth.Listener) http.Handler { return d.api.Guard(listener, d.mux) },
	})
}

func (d *daemon) newHost(settings func() *config.Config) *plugins.Host {
	return &plugins.Host{Binary: d.Binary, BuiltIn: d.BuiltIn, Home: d.Home, Config: settings, Log: d.Log}
}

func (d *daemon) serve(ctx context.Context) error {
	// These are listed before any listener opens, when none can be a submit in progress.
	unpublished, err := d.db.Read(ctx).UnpublishedWorkflows()
	if err != nil {
		return err
	}
	scripts := &hostscript.Runner{DB: d.db, Engine: d.core.Automation, Hub: &d.hub, Home: d.Home, Binary: d.Binary, IsHeld: d.hold.Holds, Clock: d.Clock, Log: d.Log}
	d.core.Automation.AwaitWithdrawn = scripts.AwaitWithdrawn
	// Before any listener opens: after a restore a new script could get the id of a stray, and adopt it.
	if err := scripts.StopStrays(ctx); err != nil {
		return err
	}
	wasRestored, err := d.hold.Begin(ctx)
	if err != nil {
		return err
	}
	allocations, err := d.db.Read(ctx).LiveAllocations()
	if err != nil {
		return err
	}
	if err := d.core.Records.FailUnfinishedTasks(ctx); err != nil {
		return err
	}
	defer d.listeners.Close()
	if err := d.share(); err != nil {
		return err
	}
	err = d.listeners.Open(d.Systemd.Socket, func() {
		d.listeners.Reopen(len(allocations) > 0 || wasRestored)
		d.Log.Info("serving", "home", d.Home, "url", d.listeners.LoopbackURL(), "pid", os.Getpid(), "version", sdk.Version())
	})
	if err != nil {
		return err
	}
	scripts.APIURL = d.listeners.LoopbackURL()

	var tasks sync.WaitGroup
	defer tasks.Wait()
	tasks.Go(func() { d.core.Run(ctx) })
	tasks.Go(func() { d.provisioner.Run(ctx) })
	tasks.Go(func() { scripts.Run(ctx) })
	tasks.Go(func() { d.api.Schedules.Run(ctx) })
	tasks.Go(func() { d.keepUp(ctx) })
	tasks.Go(func() { d.hold.Run(ctx) })
	tasks.Go(func() { d.purge(ctx, unpublished) })
	if d.ExitWhenIdle && d.listeners.SharedURL() == "" { // other users could not start it again
		tasks.Go(func() { d.stopWhenIdle(ctx) })
	}
	d.sweeper.Wake()
	tasks.Go(func() { d.sweeper.SweepOnSchedule(ctx) })
	tasks.Go(func() { d.sweeper.KeepDeadlines(ctx) })
	d.Systemd.Notify(systemd.Ready)

	<-ctx.Done()
	d.Systemd.Notify(systemd.Stopping)
	d.Log.Info("stopping")
	return nil
}

// purge removes workflows that a crash left half written or half deleted.
func (d *daemon) purge(ctx context.Context, workflowIDs []int64) {
	for _, id := range workflowIDs {
		if err := d.db.Purge(ctx, id); err != nil && ctx.Err() == nil {
			d.Log.Error("cannot remove an unpublished workflow", "workflow", id, "error", err)
		}
	}
}

// Describe implements api.Lifecycle.
func (d *daemon) Describe() wire.Daemon {
	hostname, _ := os.Hostname() // only for show
	return wire.Daemon{
		PID: os.Getpid(), Hostname: hostname, URL: d.listeners.LoopbackURL(), SharedURL: d.listeners.SharedURL(), Home: string(d.Home),
		Version: sdk.Version(), StartTime: wire.Timestamp(d.startedAt.UnixMilli()),
	}
}

// Stop implements api.Lifecycle.
func (d *daemon) Stop() { d.stop() }
