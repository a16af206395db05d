package spec

import (
	"maps"
	"slices"
	"strings"
)

// fillEnv puts the workflow's parameters into its env. The graph gets a copy of the workflow, so the parsed one stays as written.
func (x *expansion) fillEnv() {
	w := x.Workflow
	shared := &instances{size: 1, zip: true}
	counts := map[string]int{}
	for _, p := range w.Parameters {
		at := w.node.At("parameters").At(p.Name)
		a := x.axis(p, at)
		if a == nil {
			return
		}
		if counts[p.Name] = a.size; a.size != 1 { // Torc gives such a parameter's own text
			a = &axis{size: 1, at: func(int) value { return value{text: p.Values + p.Glob} }, file: w.bundle.Main, line: func(int) int32 { return lineOf(at) }}
		}
		shared.names, shared.axes = append(shared.names, p.Name), append(shared.axes, a)
	}
	e := entry{Sweep: &Sweep{source: source{w.node.At("env")}}, instances: shared, fields: []field{{kind: nameField}}}
	keys := slices.Sorted(maps.Keys(w.Env))
	for _, key := range keys {
		f := field{w.Env[key], settingField, e.node.At(key)}
		if strings.Contains(f.text, " ") { // such as the format of a log
			f.kind = dataField
		}
		e.fields = append(e.fields, f)
	}
	if x.measure(e); x.isTooLarge {
		return
	}
	r := review{expansion: x, entry: e, advice: "the workflow's env takes only the workflow's parameters, so move it to the job's env"}
	filled := *w
	filled.Env = maps.Clone(w.Env)
	for i, key := range keys {
		f := e.fields[i+1]
		t := compile(f.text, shared.names)
		for _, s := range t.slots {
			if name := shared.names[s.parameter]; counts[name] != 1 {
				r.report(name, f.at, "parameter %s has %d values, so {%[1]s} gives its text, %.40[3]s; for one value in each job, move %[4]s to the job's env",
					name, counts[name], strings.TrimSpace(w.Parameters[s.parameter].Values+w.Parameters[s.parameter].Glob), key)
			}
		}
		r.check(f, "")
		for _, values := range shared.all() {
			filled.Env[key] = t.fill(values)
		}
	}
	if !maps.Equal(filled.Env, w.Env) {
		x.Workflow = &filled
	}
}
