package spawn

import (
	"slices"
	"strings"
)

// StarterVariable names the variables that a daemon has only because some command happened to start it.
// It goes wherever they go: to plugins, and to workers, which may outlive that daemon.
const StarterVariable = "BELAY_STARTER_VARIABLES"

var loginVariables = []string{"PATH", "HOME", "USER", "LOGNAME", "SHELL", "LANG", "LANGUAGE", "TZ"}

// StarterPair is StarterVariable for a command's environment. What any login has is not in it.
func StarterPair(env []string) string {
	var names []string
	for _, pair := range env {
		if name, _, _ := strings.Cut(pair, "="); !slices.Contains(loginVariables, name) && !strings.HasPrefix(name, "LC_") {
			names = append(names, name)
		}
	}
	return StarterVariable + "=" + strings.Join(names, "=") // no name holds that
}

// WithoutStarters is as much of a daemon's or a worker's environment as a workflow gets that has none.
func WithoutStarters(env []string) []string {
	var names []string
	for _, pair := range env {
		if strings.HasPrefix(pair, StarterVariable+"=") {
			names = strings.Split(pair, "=")
		}
	}
	return slices.DeleteFunc(slices.Clone(env), func(pair string) bool {
		name, _, _ := strings.Cut(pair, "=")
		return slices.Contains(names, name)
	})
}
