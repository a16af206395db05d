package config

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"path/filepath"
)

// Plugins is where drop-in executors are found, and how far they are trusted.
type Plugins struct {
	Dirs             []string          `json:"dirs" doc:"Folders searched for belay-executor-NAME after $BELAY_HOME/plugins."`
	SHA256           map[string]string `json:"sha256" doc:"By plugin name, the SHA-256 that its file must have."`
	StartTimeoutSecs Seconds           `json:"start_timeout_secs" doc:"A plugin that takes longer to start is killed."`
	CallTimeoutSecs  Seconds           `json:"call_timeout_secs" doc:"A plugin that takes longer to answer a call is restarted."`
}

func defaultPlugins() Plugins { return Plugins{StartTimeoutSecs: 20, CallTimeoutSecs: 90} }

func (p Plugins) validate() error {
	var errs []error
	if p.StartTimeoutSecs <= 0 || p.CallTimeoutSecs <= 0 {
		errs = append(errs, errors.New("plugins.start_timeout_secs and plugins.call_timeout_secs must be above 0"))
	}
	for _, dir := range p.Dirs {
		if !filepath.IsAbs(dir) {
			errs = append(errs, fmt.Errorf("plugins.dirs: %q must be an absolute path", dir))
		}
	}
	for name, pin := range p.SHA256 {
		if sum, err := hex.DecodeString(pin); err != nil || len(sum) != sha256.Size {
			errs = append(errs, fmt.Errorf("plugins.sha256.%s must be 64 hex digits, as sha256sum prints them", name))
		}
	}
	return errors.Join(errs...)
}
