package config

import (
	"errors"
	"io/fs"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// The sources of the settings of `daemon start` are kept, as variables, for the daemons that other commands start after it.

func (h Home) keptSources() string { return h.Run("start.env") }

// IsSource reports whether a NAME=value pair gives a setting, or says where a file of them is.
func IsSource(pair string) bool {
	name, _, _ := strings.Cut(pair, "=")
	key, isOurs := strings.CutPrefix(name, envPrefix)
	key, _, _ = strings.Cut(strings.ToLower(key), "__")
	return name == "XDG_CONFIG_HOME" || isOurs && (key == "config" || document.FindField(document.Fields(reflect.TypeFor[Config]()), key) >= 0)
}

// KeepSources keeps those of this process, with the absolute path of the file that it names, if any.
func (h Home) KeepSources(path string) error {
	pairs := append(slices.DeleteFunc(os.Environ(), func(pair string) bool { return !IsSource(pair) }), "BELAY_CONFIG="+path)
	draft := h.keptSources() + ".new"
	if err := os.WriteFile(draft, []byte(strings.Join(pairs, "\x00")), 0o600); err != nil {
		return err
	}
	return os.Rename(draft, h.keptSources())
}

// KeptSources gives nil if there are none. Of two values, the later counts.
func (h Home) KeptSources() ([]string, error) {
	text, err := os.ReadFile(h.keptSources())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return strings.Split(string(text), "\x00"), err
}

// ForgetSources is for `daemon stop`.
func (h Home) ForgetSources() error {
	if err := os.Remove(h.keptSources()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
