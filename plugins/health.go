package plugins

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/wire"
)

const (
	healthTimeout = 15 * time.Second
	// healthTag is that of no allocation. Asking for it shows whether the scheduler answers.
	healthTag = "belay-health-check"
)

// List starts every executor and reports on it.
func (h *Host) List(ctx context.Context) []wire.Plugin {
	ctx, cancel := context.WithTimeout(ctx, healthTimeout)
	defer cancel()
	names := h.Names()
	list := make([]wire.Plugin, len(names))
	var asking sync.WaitGroup
	for i, name := range names {
		asking.Go(func() { list[i] = h.examine(ctx, name) })
	}
	asking.Wait()
	for _, name := range h.droppedIn() {
		if slices.Contains(h.BuiltIn, name) {
			list = append(list, wire.Plugin{
				Name: name, Plugin: name, Health: wire.PluginRefused, Error: filePrefix + name + " has the name of a built-in plugin; rename it",
			})
		}
	}
	return list
}

func (h *Host) examine(ctx context.Context, name string) wire.Plugin {
	report := wire.Plugin{Name: name, Plugin: h.Config().Executors[name].Plugin(name), Health: wire.PluginRefused}
	p, err := h.process(name)
	if err != nil {
		report.Error = err.Error()
		return report
	}
	report.Path, report.BuiltIn = p.source.path, p.source.path == ""
	info, err := p.Describe(ctx)
	if report.Version = info.Version; err == nil {
		err = askScheduler(ctx, p)
	}
	switch report.PID, report.Failures = p.vitals(); {
	case err == nil:
		report.Health = wire.PluginOK
		return report
	case report.PID != 0:
		report.Health = wire.PluginUnavailable
	case !errors.Is(err, sdk.ErrNever):
		report.Health = wire.PluginFailing
	}
	report.Error = err.Error()
	return report
}

func askScheduler(ctx context.Context, executor sdk.Executor) error {
	statuses, err := executor.Poll(ctx, []sdk.Ref{{Tag: healthTag}})
	if err == nil && statuses[0].State == sdk.Unknown {
		return errors.New(cmp.Or(statuses[0].Reason, "its scheduler does not answer"))
	}
	return err
}

// vitals gives a pid of 0 unless the plugin has started and still runs.
func (p *process) vitals() (pid, failures int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.current != nil {
		select {
		case <-p.current.started:
			pid = p.current.plugin.PID()
		default:
		}
	}
	return pid, p.failures
}
