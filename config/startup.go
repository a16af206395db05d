package config

import (
	"encoding/json"
	"os"

	"github.com/knadh/koanf/v2"
)

// Startup is where a daemon's settings came from. It leaves this in the state folder, so that a later command
// can tell settings that were meant for the daemon from those that are stale, or were another command's.
type Startup struct {
	// Files is what the site's and the user's file added up to when the daemon last read them.
	Files json.RawMessage `json:"files"`
	// Borrowed are the keys that can belong to a workflow, of those given to a command that happened to start the daemon.
	Borrowed []string `json:"borrowed,omitempty"`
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

// WriteStartup records the files as they are now.
func (h Home) WriteStartup(borrowed []string) error {
	_ = os.Remove(h.startup()) // none is better than another daemon's, and WriteFile says what is wrong
	c, err := loadFiles()
	if err != nil {
		return err
	}
	files, err := json.Marshal(c)
	if err != nil {
		return err
	}
	text, err := json.Marshal(Startup{Files: files, Borrowed: borrowed})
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
