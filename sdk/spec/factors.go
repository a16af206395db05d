package spec

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
)

// plan reads the parameters of a list's entries, and refuses them if they would expand past a limit.
func (x *expansion) plan(noun string, n int, entryAt func(int) entry) (plans []*instances, total int) {
	for i := range n {
		e := entryAt(i)
		factors, ok := x.factors(e)
		if ok && e.short != nil {
			factors = x.setAsideGathered(e, factors)
		}
		if e.instances = cross(factors); !ok {
			e.instances, x.isPartial = &instances{}, true
		} else if total+e.size > MaxJobs {
			x.fail(e.node.At("parameters"), "this makes more than the limit of %d %s; check the ranges, or split the workflow", MaxJobs, noun)
			e.instances, x.isPartial, x.isTooLarge = &instances{}, true, true
		}
		x.measure(e)
		plans, total, x.entries = append(plans, e.instances), total+e.size, append(x.entries, e)
	}
	return plans, total
}

// factors reads an entry's table and parameters without expanding them. It is not ok if they are at fault.
func (x *expansion) factors(e entry) (factors []*instances, ok bool) {
	mentioned := mentions(e.fields)
	own, ok := x.combinations(e.Sweep, x.chosenParameters(e.Sweep))
	var table *instances
	if e.ParametersFile != "" || e.UseParametersFile {
		table = x.rows(e.Sweep, own)
		ok = ok && table != nil
	}
	if e.short != nil && ok {
		table, own, ok = x.pickUp(e, mentioned, table, own)
	}
	if factors = own; table != nil {
		factors = slices.Concat([]*instances{table}, own)
	}
	for i, f := range factors {
		factors[i] = f.withParts(mentioned, e.short != nil)
		for _, name := range factors[i].names {
			x.parameterNames[name] = true
		}
	}
	return factors, ok
}

// mentions lists the names that the fields have in braces.
func mentions(fields []field) (names []string) {
	for _, f := range fields {
		for p := range placeholders(f.text) {
			if !isObjectEntry(p.format) && (len(names) > maxReviewed || !slices.Contains(names, p.name)) {
				names = append(names, p.name)
			}
		}
	}
	return names
}

// hasName reports whether one of the factors has the parameter.
func hasName(factors []*instances, name string) bool {
	return slices.ContainsFunc(factors, func(f *instances) bool { return f != nil && slices.Contains(f.names, name) })
}

// rows gives the entry's table, which is crossed with its other factors.
func (x *expansion) rows(s *Sweep, others []*instances) (table *instances) {
	switch w := x.Workflow; {
	case s.ParametersFile != "" && s.UseParametersFile:
		x.fail(s.node.At("parameters_file"), "parameters_file cannot be combined with use_parameters_file; keep one table")
	case s.ParameterMode != "" && len(s.Parameters)+len(s.UseParameters) == 0:
		x.fail(s.node.At("parameters_file"), "a parameter table cannot be combined with parameter_mode, which is for parameters; remove it")
	case s.ParametersFile != "":
		table = x.table(s.ParametersFile, s.node.At("parameters_file"))
	case w.ParametersFile != "":
		table = x.table(w.ParametersFile, w.node.At("parameters_file"))
	default:
		x.fail(s.node.At("use_parameters_file"), "the workflow has no parameters_file to use; give it one")
	}
	if table != nil {
		if i := slices.IndexFunc(table.names, func(name string) bool { return hasName(others, name) }); i >= 0 {
			x.fail(s.node.At("parameters").At(table.names[i]), "%s is both a parameter and a column of %s; rename one", table.names[i], table.table)
			return nil
		}
	}
	return table
}

// placed is a parameter with the place where it is written.
type placed struct {
	Parameter
	at *document.Node
}

// chosenParameters gives an entry's own parameters, or else those of the workflow's that it names.
func (x *expansion) chosenParameters(s *Sweep) (chosen []placed) {
	for _, p := range s.Parameters {
		chosen = append(chosen, placed{p, s.node.At("parameters").At(p.Name)})
	}
	if len(s.UseParameters) == 0 {
		return chosen
	}
	if chosen != nil {
		x.warn(s.node.At("use_parameters"), "use_parameters has no effect beside the entry's own parameters")
		return chosen
	}
	var names []string
	for _, p := range x.Workflow.Parameters {
		names = append(names, p.Name)
	}
	for i, name := range s.UseParameters {
		if !slices.Contains(names, name) {
			x.warn(s.node.At("use_parameters").Item(i), "the workflow has no parameter %q; %s", name, document.Suggest(name, slices.Values(names), "add it to its parameters"))
		}
	}
	return x.sharedParameters(func(name string) bool { return slices.Contains(s.UseParameters, name) })
}

func (x *expansion) sharedParameters(isWanted func(name string) bool) (chosen []placed) {
	for _, p := range x.Workflow.Parameters {
		if isWanted(p.Name) {
			chosen = append(chosen, placed{p, x.Workflow.node.At("parameters").At(p.Name)})
		}
	}
	return chosen
}

// combinations gives a factor for each of the parameters, or for zip one with them all.
func (x *expansion) combinations(s *Sweep, chosen []placed) (factors []*instances, ok bool) {
	ok = true
	for _, p := range chosen {
		switch a := x.axis(p.Parameter, p.at); {
		case a == nil:
			ok, x.parameterNames[p.Name] = false, true
		case s.ParameterMode != "zip" || factors == nil:
			factors = append(factors, &instances{names: []string{p.Name}, axes: []*axis{a}, zip: true, size: a.size})
		default:
			all := factors[0]
			if a.size != all.size {
				ok = false
				x.fail(s.node.At("parameter_mode"), "zip needs parameters of one length, but %s has %d values and %s has %d", all.names[0], all.size, p.Name, a.size)
			}
			all.names, all.axes = append(all.names, p.Name), append(all.axes, a)
		}
	}
	return factors, ok
}
