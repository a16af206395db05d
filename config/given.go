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
	return key == "resume" || key == "worker.tags" || strings.HasPrefix(key, "triage.agent")
}

// Keys lists them in order.
func (d Differences) Keys() []string { return slices.Sorted(maps.Keys(d)) }

// Among keeps those with one of the keys.
func (d Differences) Among(keys []string) Differences {
	kept := maps.Clone(d)
	maps.DeleteFunc(kept, func(key string, _ any) bool { return !slices.Contains(keys, key) })
	return kept
}
