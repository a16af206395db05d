// Package config loads belay's settings and knows where its state is kept.
// Start at Config in config.go; load.go merges the sources.
package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"time"
)

// Config is every setting.
type Config struct {
	DefaultExecutor string              `json:"default_executor" doc:"The executor of workflows that name none."`
	Resume          bool                `json:"resume" doc:"Make --resume the default. A workflow file's own resume key, and --fresh, override this."`
	Executors       map[string]Executor `json:"executors" doc:"Executors by name. Each has a plugin, and that plugin's own options."`
	Daemon          Daemon              `json:"daemon"`
	Database        Database            `json:"database"`
	Retention       Retention           `json:"retention"`
	Network         Network             `json:"network"`
	Plugins         Plugins             `json:"plugins"`
	Provision       Provision           `json:"provision"`
	HPC             HPC                 `json:"hpc"`
	Auth            Auth                `json:"auth"`
	Recovery        Recovery            `json:"recovery"`
	Worker          Worker              `json:"worker"`
	Hooks           Hooks               `json:"hooks"`
	Triage          Triage              `json:"triage"`
}

// Daemon is the settings of the daemon process.
type Daemon struct {
	IdleExitSecs Seconds `json:"idle_exit_secs" doc:"A daemon that started by itself exits after this long with nothing to do; 0 is never."`
	LogLevel     string  `json:"log_level" doc:"debug, info, warn or error."`
}

// Level is LogLevel as slog has it.
func (d Daemon) Level() (level slog.Level) {
	_ = level.UnmarshalText([]byte(d.LogLevel)) // validate has passed it
	return level
}

func (d Daemon) validate() error {
	if new(slog.Level).UnmarshalText([]byte(d.LogLevel)) != nil {
		return fmt.Errorf("daemon.log_level is %q; use debug, info, warn or error", d.LogLevel)
	}
	return nil
}

// Worker is the settings of workers on this host.
type Worker struct {
	Tags         []string `json:"tags" doc:"The tags of a worker started by hand."`
	ShortJobSecs Seconds  `json:"short_job_secs" doc:"A worker may start its next jobs without asking the daemon (leases) if jobs take less than this, or little time compared with a call to the daemon. 0 turns leases off."`
}

func (w Worker) validate() error {
	if w.ShortJobSecs < 0 || w.ShortJobSecs > 10 {
		return errors.New("worker.short_job_secs must be from 0 to 10")
	}
	return nil
}

// Seconds is a length of time, which may have a fraction.
type Seconds float64

// Duration converts to the standard library's type.
func (s Seconds) Duration() time.Duration { return time.Duration(float64(s) * float64(time.Second)) }

// Executor is one entry of executors. Its options are for its plugin to check.
type Executor map[string]any

// Plugin names the plugin of the entry with the name.
func (e Executor) Plugin(name string) string {
	if plugin, ok := e["plugin"].(string); ok {
		return plugin
	}
	return name
}

// Options is the entry as its plugin gets it.
func (e Executor) Options() (json.RawMessage, error) {
	options := maps.Clone(e)
	delete(options, "plugin")
	return json.Marshal(options)
}

// Default is the configuration of a machine that has none.
func Default() Config {
	return Config{
		DefaultExecutor: "local",
		Executors:       map[string]Executor{"local": {"plugin": "local"}},
		Daemon:          Daemon{IdleExitSecs: 1800, LogLevel: "info"},
		Database:        Database{Mode: ModeAuto},
		Plugins:         defaultPlugins(),
		Provision:       defaultProvision(),
		Recovery:        defaultRecovery(),
		Worker:          Worker{ShortJobSecs: 0.025},
		Hooks:           defaultHooks(),
		Triage:          defaultTriage(),
	}
}

func (c Config) validate() error {
	return errors.Join(c.Daemon.validate(), c.Database.validate(), c.Retention.validate(), c.Worker.validate(),
		c.Network.validate(), c.Auth.Validate(), c.Plugins.validate(), c.Provision.validate(), c.HPC.validate(), c.Recovery.validate(), c.Triage.validate())
}
