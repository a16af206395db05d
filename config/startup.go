package config

import (
	"encoding/json"
	"os"

	"github.com/knadh/koanf/v2"
)

// Startup is where a daemon's settings came from. It leaves this in the state folder, so that a later command
// can tell settings that were meant for the daemon from those that are stale.
type Startup struct {
	// Files is what the site's and the user's file added up to when the daemon last read them.
	Files json.RawMessage `json:"files,omitempty"`
}

func (h Home) startup() string { return h.Run("startup.json") }

// loadFiles is Load without the named file and the environment. It may be valid only together with those.
func loadFiles() (Config, error) {
	l := &layers{Koanf: koanf.New(".")}
	if err := l.addFiles(); err != nil {
		return Config{}, err
	}
	return l.decode()
}

// LoadForDaemon is Load for a daemon, with the record of its sources. One that a command has started on demand
// takes the settings that can belong to a workflow from the files alone: that command's are for its own workflows.
func LoadForDaemon(path string, isOnDemand bool) (Config, Startup, error) {
	l := &layers{Koanf: koanf.New(".")}
	if err := l.addFiles(); err != nil {
		return Config{}, Startup{}, err
	}
	var startup Startup
	if c, err := l.decode(); err == nil { // the last decoding tells of all mistakes
		if startup.Files, err = json.Marshal(c); err != nil {
			return Config{}, Startup{}, err
		}
	}
	files := l.Copy()
	if l.addGiven(path); isOnDemand {
		for key := range takers {
			if l.Delete(key); files.Exists(key) {
				if err := l.Set(key, files.Get(key)); err != nil {
					return Config{}, Startup{}, err
				}
			}
		}
	}
	c, err := l.settings()
	return c, startup, err
}

// WriteStartup leaves the record for later commands.
func (h Home) WriteStartup(s Startup) error {
	_ = os.Remove(h.startup()) // none is better than another daemon's, and WriteFile says what is wrong
	text, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return os.WriteFile(h.startup(), text, 0o600)
}

// ReadStartup gives the zero Startup if the daemon has left none.
func (h Home) ReadStartup() (s Startup) {
	text, err := os.ReadFile(h.startup())
	if err != nil || json.Unmarshal(text, &s) != nil {
		return Startup{}
	}
	return s
}

// Changed lists the keys that the site's and the user's file now give other values.
func (s Startup) Changed() ([]string, error) {
	if s.Files == nil {
		return nil, nil
	}
	c, err := loadFiles()
	if err != nil {
		return nil, err
	}
	differences, err := c.Compare(s.Files)
	return differences.Keys(), err
}
