package spec

import (
	"maps"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// fillEnv puts the workflow's parameters into its env. The graph gets a copy of the workflow, so the parsed one stays as written.
func (x *expansion) fillEnv() {
	w := x.Workflow
	shared := &param.Instances{Size: 1, Zip: true}
	counts := map[string]int{}
	for _, p := range w.Parameters {
		at := w.node.At("parameters").At(p.Name)
		a := x.axis(p, at)
		if a == nil {
			return
		}
		if counts[p.Name] = a.Size; a.Size != 1 { // Torc gives such a parameter's own text
			a = &param.Axis{Size: 1, At: func(int) param.Value { return param.Value{Text: p.Values + p.Glob} }, File: w.bundle.Main, Line: func(int) int32 { return lineOf(at) }}
		}
		shared.Names, shared.Axes = append(shared.Names, p.Name), append(shared.Axes, a)
	}
	e := entry{Sweep: &Sweep{source: source{w.node.At("env")}}, Instances: shared, fields: []field{{kind: nameField}}}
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
		t := param.Compile(f.text, shared.Names)
		for _, s := range t.Slots {
			if name := shared.Names[s.Parameter]; counts[name] != 1 {
				r.report(name, f.at, "parameter %s has %d values, so {%[1]s} gives its text, %.40[3]s; for one value in each job, move %[4]s to the job's env",
					name, counts[name], strings.TrimSpace(w.Parameters[s.Parameter].Values+w.Parameters[s.Parameter].Glob), key)
			}
		}
		r.check(f, "")
		for _, values := range shared.All() {
			filled.Env[key] = t.Fill(values)
		}
	}
	if !maps.Equal(filled.Env, w.Env) {
		x.Workflow = &filled
	}
}
