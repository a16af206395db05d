package declared

import (
	"slices"
	"strings"
)

// With is env with the variables on top.
func With(env []string, variables map[string]string) []string {
	env = slices.Clip(env)
	for name, value := range variables {
		env = append(env, name+"="+value)
	}
	return env
}

// Named picks from env the variables that a path needs.
func Named(path string, env []string) (named []string) {
	add := func(name string) {
		if value, isSet := lookUp(env, name); isSet {
			named = append(named, name+"="+value)
		}
	}
	if strings.HasPrefix(path, "~") {
		add("HOME")
	}
	for _, parts := range variable().FindAllStringSubmatch(path, -1) {
		add(parts[1] + parts[2])
		for _, inDefault := range variable().FindAllStringSubmatch(parts[4], -1) {
			add(inDefault[1])
		}
	}
	return named
}

// Variables gives a text that needs the same variables as all the paths do, for Named. It is empty if they need none.
func Variables(paths []string) string {
	var references []string
	for _, path := range paths {
		if strings.HasPrefix(path, "~") {
			references = append(references, "$HOME")
		}
		if strings.Contains(path, "$") {
			references = append(references, variable().FindAllString(path, -1)...)
		}
	}
	slices.Sort(references)
	return strings.Join(slices.Compact(references), "/")
}
