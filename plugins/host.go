// Package plugins finds executors, runs each as a subprocess while it is in use, and restarts those that fail.
// Start at Host in host.go.
package plugins

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/sdk/launch"
)

// Host owns the plugin processes.
type Host struct {
	// Binary is belay itself, which serves the built-in plugins as `belay plugin NAME`.
	Binary  string
	BuiltIn []string
	Home    config.Home
	Config  func() *config.Config
	// Clock times the backoff. It is time.Now if unset.
	Clock func() time.Time
	Log   *slog.Logger
	// OnChange, if set, hears of an executor whose file or configuration has changed, and may describe itself anew.
	OnChange func(name string)

	mu        sync.Mutex
	processes map[string]*process
	closed    bool
	tasks     sync.WaitGroup
}

var errClosed = sdk.TryLater(errors.New("the daemon is stopping"))

// Names lists the executors: those that are configured, built in or dropped in.
func (h *Host) Names() []string {
	names := slices.Concat(slices.Collect(maps.Keys(h.Config().Executors)), h.BuiltIn, h.droppedIn())
	slices.Sort(names)
	return slices.Compact(names)
}

// Executor returns the one with the name. Its process starts with the first call.
func (h *Host) Executor(name string) (sdk.Executor, error) {
	p, err := h.process(name)
	if err != nil {
		return nil, err
	}
	return p, nil
}

// Former returns an executor with an entry that it once had.
func (h *Host) Former(name string, entry config.Executor) (sdk.Executor, error) {
	p, err := h.processOf(name+" as "+entry.Plugin(name), name, entry)
	if err != nil {
		return nil, err
	}
	return p, nil
}

// process looks at the file and configuration each time, so that a change to either needs no restart.
func (h *Host) process(name string) (*process, error) {
	return h.processOf(name, name, h.Config().Executors[name])
}

func (h *Host) processOf(key, name string, entry config.Executor) (*process, error) {
	source, err := h.find(name, entry)
	h.mu.Lock()
	old := h.processes[key]
	switch {
	case h.closed:
		err = errClosed
	case err == nil && old != nil && old.source == source:
		h.mu.Unlock()
		return old, nil
	}
	var fresh *process
	if delete(h.processes, key); err == nil {
		if h.processes == nil {
			h.processes = map[string]*process{}
		}
		fresh = newProcess(h, source)
		h.processes[key] = fresh
	}
	h.mu.Unlock()
	if old != nil {
		old.retire()
		if h.OnChange != nil {
			h.OnChange(name)
		}
	}
	return fresh, err
}

// Reload retires the plugins whose configuration or file has changed. Their successors start when they are needed.
func (h *Host) Reload() {
	h.mu.Lock()
	names := slices.Collect(maps.Keys(h.processes))
	h.mu.Unlock()
	for _, name := range names {
		_, _ = h.process(name) // whoever uses it next is told what is wrong
	}
}

// LaunchOptions says how the executor would be started, once its file has passed the checks.
func (h *Host) LaunchOptions(name string) (launch.Options, error) {
	source, err := h.find(name, h.Config().Executors[name])
	if err != nil {
		return launch.Options{}, err
	}
	return h.admit(source)
}

func (h *Host) admit(s source) (launch.Options, error) {
	options := launch.Options{
		Command: []string{h.Binary, "plugin", s.plugin}, Env: []string{"BELAY_HOME=" + string(h.Home)},
		Config:  sdk.Config{Name: s.name, Options: []byte(s.options), Dir: h.Home.Path("executors", s.name)},
		Timeout: h.Config().Plugins.StartTimeoutSecs.Duration(),
	}
	if s.path == "" {
		return options, nil
	}
	target, err := verify(s)
	if err != nil {
		return options, sdk.Never(fmt.Errorf("plugin %s is refused: %w", s.plugin, err))
	}
	options.Command = []string{target}
	return options, nil
}

func (h *Host) unknown(name, plugin string) error {
	where := fmt.Sprintf("put %s%s in %s", filePrefix, plugin, h.dirs()[0])
	if _, configured := h.Config().Executors[name]; configured {
		return fmt.Errorf("executor %s names the plugin %q, which is not installed; %s", name, plugin, where)
	}
	return fmt.Errorf("there is no executor %q; use one of %s, add it under executors in the configuration, or %s", name, strings.Join(h.Names(), ", "), where)
}

func (h *Host) now() time.Time {
	if h.Clock == nil {
		return time.Now()
	}
	return h.Clock()
}

// spawn runs a task that Close waits for, unless the host is closed.
func (h *Host) spawn(task func()) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	if !h.closed {
		h.tasks.Go(task)
	}
	return !h.closed
}

// Close ends every plugin process. Their allocations live on.
func (h *Host) Close() {
	h.mu.Lock()
	processes := h.processes
	h.processes, h.closed = nil, true
	h.mu.Unlock()
	for _, p := range processes {
		p.retire()
		p.stop()
	}
	h.tasks.Wait()
}
