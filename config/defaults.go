package config

import (
	"cmp"
	"strings"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// takers has the settings that can belong to a workflow. Each copies its value.
var takers = map[string]func(c *Config, d *workflow.Defaults){
	"default_executor":            func(c *Config, d *workflow.Defaults) { d.Executor = c.DefaultExecutor },
	"hpc.profile":                 func(c *Config, d *workflow.Defaults) { d.Profile = &c.HPC.Profile },
	"hooks.on_success":            func(c *Config, d *workflow.Defaults) { d.OnSuccess = &c.Hooks.OnSuccess },
	"hooks.on_error":              func(c *Config, d *workflow.Defaults) { d.OnError = &c.Hooks.OnError },
	"hooks.on_cancel":             func(c *Config, d *workflow.Defaults) { d.OnCancel = &c.Hooks.OnCancel },
	"hooks.timeout_secs":          func(c *Config, d *workflow.Defaults) { d.HookTimeoutSecs = new(float64(c.Hooks.TimeoutSecs)) },
	"recovery.enabled":            func(c *Config, d *workflow.Defaults) { d.Recovery.Enabled = c.Recovery.Enabled },
	"recovery.memory_multiplier":  func(c *Config, d *workflow.Defaults) { d.Recovery.MemoryMultiplier = c.Recovery.MemoryMultiplier },
	"recovery.runtime_multiplier": func(c *Config, d *workflow.Defaults) { d.Recovery.RuntimeMultiplier = c.Recovery.RuntimeMultiplier },
	"recovery.max_memory":         func(c *Config, d *workflow.Defaults) { d.Recovery.MaxMemory = c.Recovery.MaxMemory },
	"recovery.max_runtime":        func(c *Config, d *workflow.Defaults) { d.Recovery.MaxRuntime = c.Recovery.MaxRuntime },
	"recovery.max_escalations":    func(c *Config, d *workflow.Defaults) { d.Recovery.MaxEscalations = c.Recovery.MaxEscalations },
	"recovery.max_losses":         func(c *Config, d *workflow.Defaults) { d.Recovery.MaxLosses = c.Recovery.MaxLosses },
}

// OfWorkflows sorts keys into those of settings that can belong to a workflow, and the rest.
func OfWorkflows(keys []string) (theirs, rest []string) {
	for _, key := range keys {
		if takers[key] != nil {
			theirs = append(theirs, key)
		} else {
			rest = append(rest, key)
		}
	}
	return theirs, rest
}

// SetsForWorkflows reports whether a NAME=value pair gives a setting that can belong to a workflow, or names a file that may.
func SetsForWorkflows(pair string) bool {
	name, _, _ := strings.Cut(pair, "=")
	key, isOurs := strings.CutPrefix(name, envPrefix)
	key = strings.ReplaceAll(strings.ToLower(key), "__", ".")
	return isOurs && (takers[key] != nil || key == "hooks" || key == "config")
}

// ForWorkflow gives those of c's settings with the keys that can belong to a workflow, or nil.
func (c Config) ForWorkflow(keys []string) *workflow.Defaults {
	if keys, _ = OfWorkflows(keys); len(keys) == 0 {
		return nil
	}
	d := &workflow.Defaults{Recovery: new(workflow.Recovery)}
	for _, key := range keys {
		takers[key](&c, d)
	}
	if *d.Recovery == (workflow.Recovery{}) {
		d.Recovery = nil
	}
	return d
}

// Under gives the settings that hold for a workflow with its own. Of several the later counts, and any may be nil.
func (c Config) Under(own ...*workflow.Defaults) *Config {
	for _, d := range own {
		if d == nil {
			continue
		}
		c.DefaultExecutor, c.HPC.Profile = cmp.Or(d.Executor, c.DefaultExecutor), workflow.Or(d.Profile, c.HPC.Profile)
		c.Hooks.OnSuccess, c.Hooks.OnError = workflow.Or(d.OnSuccess, c.Hooks.OnSuccess), workflow.Or(d.OnError, c.Hooks.OnError)
		c.Hooks.OnCancel, c.Hooks.TimeoutSecs = workflow.Or(d.OnCancel, c.Hooks.OnCancel), workflow.Or((*Seconds)(d.HookTimeoutSecs), c.Hooks.TimeoutSecs)
		c.Recovery.Recovery = d.Recovery.Over(c.Recovery.Recovery)
	}
	return &c
}
