package config

import (
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/knadh/koanf/providers/confmap"
	"github.com/knadh/koanf/v2"

	"github.com/belay-hpc/belay/sdk/workflow"
)

// Differences are a running daemon's values of the settings that a command does not share, by their keys. An unset one is nil.
type Differences map[string]any

// Compare finds where c differs from the settings that a daemon has in force, which are JSON.
func (c Config) Compare(inForce json.RawMessage) (Differences, error) {
	text, err := json.Marshal(c)
	if err != nil {
		return nil, err
	}
	ours, err := flatten(text)
	if err != nil {
		return nil, err
	}
	theirs, err := flatten(inForce)
	differences := Differences{}
	for _, key := range slices.Concat(slices.Collect(maps.Keys(ours)), slices.Collect(maps.Keys(theirs))) {
		// An option from a variable is text, where the same one from a file is a number.
		if a, b := ours[key], theirs[key]; !reflect.DeepEqual(a, b) && !isOfCommands(key) && fmt.Sprint(a) != fmt.Sprint(b) {
			differences[key] = b
		}
	}
	return differences, err
}

func flatten(text []byte) (map[string]any, error) {
	var values map[string]any
	if err := json.Unmarshal(text, &values); err != nil {
		return nil, err
	}
	flat := koanf.New(".")
	err := flat.Load(confmap.Provider(values, ""), nil)
	all := flat.All()
	maps.DeleteFunc(all, func(_ string, value any) bool {
		kind := reflect.ValueOf(value)
		return value == nil || ((kind.Kind() == reflect.Map || kind.Kind() == reflect.Slice) && kind.Len() == 0)
	})
	return all, err
}

// isOfCommands reports whether a setting is read by each command for itself.
func isOfCommands(key string) bool {
	return key == "worker.tags" || strings.HasPrefix(key, "triage.agent")
}

// Keys lists them in order.
func (d Differences) Keys() []string { return slices.Sorted(maps.Keys(d)) }

// Among keeps those with one of the keys.
func (d Differences) Among(keys []string) Differences {
	kept := maps.Clone(d)
	maps.DeleteFunc(kept, func(key string, _ any) bool { return !slices.Contains(keys, key) })
	return kept
}

// ForWorkflow gives those of c's settings with the keys that can belong to a workflow, or nil, and the keys of the rest.
func (c Config) ForWorkflow(keys []string) (defaults *workflow.Defaults, rest []string) {
	var d workflow.Defaults
	var policy workflow.Recovery
	given := c.Recovery.Recovery
	takers := map[string]func(){
		"default_executor":            func() { d.Executor = c.DefaultExecutor },
		"hpc.profile":                 func() { d.Profile = &c.HPC.Profile },
		"hooks.on_success":            func() { d.OnSuccess = &c.Hooks.OnSuccess },
		"hooks.on_error":              func() { d.OnError = &c.Hooks.OnError },
		"hooks.on_cancel":             func() { d.OnCancel = &c.Hooks.OnCancel },
		"hooks.timeout_secs":          func() { d.HookTimeoutSecs = new(float64(c.Hooks.TimeoutSecs)) },
		"recovery.enabled":            func() { policy.Enabled = given.Enabled },
		"recovery.memory_multiplier":  func() { policy.MemoryMultiplier = given.MemoryMultiplier },
		"recovery.runtime_multiplier": func() { policy.RuntimeMultiplier = given.RuntimeMultiplier },
		"recovery.max_memory":         func() { policy.MaxMemory = given.MaxMemory },
		"recovery.max_runtime":        func() { policy.MaxRuntime = given.MaxRuntime },
		"recovery.max_escalations":    func() { policy.MaxEscalations = given.MaxEscalations },
		"recovery.max_losses":         func() { policy.MaxLosses = given.MaxLosses },
	}
	for _, key := range keys {
		if take, belongs := takers[key]; belongs {
			take()
			defaults = &d
		} else {
			rest = append(rest, key)
		}
	}
	if policy != (workflow.Recovery{}) {
		d.Recovery = &policy
	}
	return defaults, rest
}

// OfWorkflows keeps the keys of settings that can belong to a workflow.
func (c Config) OfWorkflows(keys []string) []string {
	_, rest := c.ForWorkflow(keys)
	return slices.DeleteFunc(slices.Clone(keys), func(key string) bool { return slices.Contains(rest, key) })
}
