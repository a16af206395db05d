package provision

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/config"
	"github.com/belay-hpc/belay/daemon/engine"
	"github.com/belay-hpc/belay/sdk"
	"github.com/belay-hpc/belay/store"
)

// A plugin whose file is missing or half written looks like one that never was. So the catalog keeps on disk what each executor
// last said of itself, and jobs wait for one that has been there before.

// description is the file NAME.json beside an executor's folder.
type description struct {
	Plugin string
	Info   sdk.Info
}

// Recall reads what executors told the daemons before this one, and keeps in dir what they tell this. It comes before any other call.
func (c *Catalog) Recall(dir string) {
	c.dir = dir
	entries, _ := os.ReadDir(dir) // there is none at the first start
	for _, entry := range entries {
		if name, isDescription := strings.CutSuffix(entry.Name(), ".json"); isDescription {
			if d, has := c.recalled(name); has && d.Plugin == c.plugin(name) {
				c.infos[name], c.stale[name] = d.Info, true
			}
		}
	}
}

func (c *Catalog) recalled(name string) (d description, has bool) {
	text, err := os.ReadFile(filepath.Join(c.dir, name+".json"))
	return d, c.dir != "" && err == nil && json.Unmarshal(text, &d) == nil
}

func (c *Catalog) remember(name string, info sdk.Info) {
	path := filepath.Join(c.dir, name+".json")
	text, err := json.Marshal(description{c.plugin(name), info})
	if old, _ := os.ReadFile(path); c.dir != "" && err == nil && !bytes.Equal(old, text) && os.WriteFile(path+".new", text, 0o600) == nil {
		_ = os.Rename(path+".new", path) // without it, only a restart while the plugin is away knows less
	}
}

// entryOf names its plugin even where the configuration leaves that to the name.
func (c *Catalog) entryOf(name string) json.RawMessage {
	entry := config.Executor{"plugin": c.plugin(name)}
	maps.Copy(entry, c.config().Executors[name])
	return store.Document(entry)
}

// formerEntry is that with which an allocation was made, if its executor has since left the configuration or become another plugin.
func (c *Catalog) formerEntry(a *store.Allocation) config.Executor {
	var entry config.Executor
	if json.Unmarshal(a.Shape.Entry, &entry) != nil || entry.Plugin(a.Executor) == c.plugin(a.Executor) {
		return nil
	}
	return entry
}

// keeperOf gives the executor that knows an allocation.
func (c *Catalog) keeperOf(a *store.Allocation) (sdk.Executor, error) {
	if entry := c.formerEntry(a); entry != nil {
		return c.host.Former(a.Executor, entry)
	}
	return c.host.Executor(a.Executor)
}

func (c *Catalog) isFailing(name string) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.failing[name]
}

// isSetUp reports whether the site has configured the executor or dropped it in. Every belay has the built-in ones, wanted or not.
func (c *Catalog) isSetUp(name string) bool {
	if len(c.config().Executors[name]) > len(config.Default().Executors[name]) {
		return true
	}
	return !slices.Contains(c.BuiltIn, name) && slices.Contains(c.host.Names(), name)
}

// wasThere reports whether the executor has described itself before, and has not been taken out of the configuration since.
// Its folder is no proof, as one that was removed leaves that too.
func (c *Catalog) wasThere(name string) bool {
	d, has := c.recalled(name)
	return has && d.Plugin == c.plugin(name)
}

type absence struct{ error }

func (a absence) Unwrap() []error { return []error{a.error, engine.ErrExecutorAway} }

// excuse marks the refusal of an executor that can be expected back. One that is gone for good is forgotten.
func (c *Catalog) excuse(name string, err error) error {
	if !errors.Is(err, sdk.ErrNever) {
		return err
	}
	if c.isSetUp(name) || c.wasThere(name) {
		return absence{err}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.infos, name)
	return err
}
