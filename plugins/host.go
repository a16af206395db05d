// Package plugins runs each executor as a subprocess, and starts it again when it has died.
package plugins

import (
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/sdk"
)

// Host owns the plugin processes.
type Host struct {
	// Binary is belay itself, which serves the built-in plugins as `belay plugin NAME`.
	Binary  string
	BuiltIn []string
	Home    config.Home
	Config  func() *config.Config
	Log     *slog.Logger

	mu        sync.Mutex
	processes map[string]*process
}

// Names lists the executors.
func (h *Host) Names() []string { return slices.Sorted(maps.Keys(h.Config().Executors)) }

// Executor returns the one with the name. Its process starts with the first call.
func (h *Host) Executor(name string) (sdk.Executor, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p := h.processes[name]; p != nil {
		return p, nil
	}
	entry, configured := h.Config().Executors[name]
	if !configured {
		return nil, sdk.Never(fmt.Errorf("there is no executor %q; use one of %s, or add it under executors in the configuration", name, strings.Join(h.Names(), ", ")))
	}
	if !slices.Contains(h.BuiltIn, entry.Plugin(name)) {
		return nil, sdk.Never(fmt.Errorf("executor %s names the plugin %q, which is not installed", name, entry.Plugin(name)))
	}
	options, err := entry.Options()
	if err != nil {
		return nil, sdk.Never(err)
	}
	if h.processes == nil {
		h.processes = map[string]*process{}
	}
	h.processes[name] = &process{
		command: []string{h.Binary, "plugin", entry.Plugin(name)}, log: h.Log.With("executor", name),
		config: sdk.Config{Name: name, Options: options, Dir: h.Home.Path("executors", name)},
	}
	return h.processes[name], nil
}

// Close ends every plugin process. Their allocations live on.
func (h *Host) Close() {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, p := range h.processes {
		p.stop()
	}
}
