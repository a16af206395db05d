package release

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
)

// surface is what programs can rely on, by name: a flag, a key, a route, a field.
type surface map[string]element

type element struct {
	// Parent names what it is part of, if anything.
	Parent string
	// Types are those that it may have. With none, it may have any.
	Types []string
	// Values, if there are any, are the only ones that it may have.
	Values []string
	// IsInput is true of what a program gives to belay, and false of what it gets.
	IsInput bool
	// IsRequired means that an input must be given, or that an output is always there.
	IsRequired bool
}

// breaks lists the changes from old to now that a program written for old could trip over.
// Inputs may come to accept more, and outputs to promise more. An output may also gain values.
func breaks(old, now surface) (found []string) {
	report := func(name, format string, args ...any) { found = append(found, name+" "+fmt.Sprintf(format, args...)) }
	for name, was := range old {
		is, exists := now[name]
		_, hasParent := now[was.Parent]
		switch {
		case !exists && (hasParent || was.Parent == ""):
			report(name, "is gone")
		case !exists: // its parent is reported
		case was.IsInput && !covers(is.Types, was.Types), !was.IsInput && !covers(was.Types, is.Types):
			report(name, "has changed its type from %v to %v", was.Types, is.Types)
		case was.IsInput && !covers(is.Values, was.Values), !was.IsInput && len(was.Values) > 0 && !covers(is.Values, was.Values):
			report(name, "has changed its values from %v to %v", was.Values, is.Values)
		case !was.IsInput && was.IsRequired && !is.IsRequired:
			report(name, "may now be left out")
		}
	}
	for name, is := range now {
		if _, hadParent := old[is.Parent]; hadParent && is.IsInput && is.IsRequired && !old[name].IsRequired {
			report(name, "is now required")
		}
	}
	slices.Sort(found)
	return found
}

// covers reports whether wide allows all that narrow does. An empty list allows everything.
func covers(wide, narrow []string) bool {
	return len(wide) == 0 || (len(narrow) > 0 && !slices.ContainsFunc(narrow, func(one string) bool {
		return !slices.Contains(wide, one) && (one != "integer" || !slices.Contains(wide, "number"))
	}))
}

// compare fails the test for each break. Each kind of thing must be in old, or else its reader has gone blind.
func compare(t *testing.T, old, now surface, kinds ...string) {
	t.Helper()
	for _, kind := range kinds {
		names := slices.DeleteFunc(slices.Collect(maps.Keys(old)), func(name string) bool { return !strings.HasPrefix(name, kind+" ") })
		if t.Logf("%s: %d", kind, len(names)); len(names) == 0 {
			t.Errorf("no %s was found in the release", kind)
		}
	}
	for _, change := range breaks(old, now) {
		t.Error(change)
	}
}

// addSample adds the fields of a JSON value that belay has printed. A null says nothing of a field's type.
func (s surface) addSample(name, parent string, value any) {
	e := s[name]
	var kind string
	switch value := value.(type) {
	case map[string]any:
		kind = "object"
		for key, field := range value {
			s.addSample(name+"."+key, name, field)
		}
	case []any:
		kind = "array"
		for _, item := range value {
			s.addSample(name+"[]", name, item)
		}
	case string:
		kind = "string"
	case float64:
		kind = "number"
	case bool:
		kind = "boolean"
	}
	if e.Parent = parent; kind != "" && !slices.Contains(e.Types, kind) {
		e.Types = append(e.Types, kind)
	}
	s[name] = e
}
