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
