package spec

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// plan reads the parameters of a list's entries, and refuses them if they would expand past a limit.
func (x *expansion) plan(noun string, n int, entryAt func(int) entry) (plans []*param.Instances, total int) {
	for i := range n {
		e := entryAt(i)
		factors, ok := x.factors(e)
		if ok && e.short != nil {
			factors = x.setAsideGathered(e, factors)
		}
		if e.Instances = param.Cross(factors); !ok {
			e.Instances, x.isPartial = &param.Instances{}, true
		} else if total+e.Size > MaxJobs {
			x.fail(e.node.At("parameters"), "this makes more than the limit of %d %s; check the ranges, or split the workflow", MaxJobs, noun)
			e.Instances, x.isPartial, x.isTooLarge = &param.Instances{}, true, true
		}
		x.measure(e)
		plans, total, x.entries = append(plans, e.Instances), total+e.Size, append(x.entries, e)
	}
	return plans, total
}

// factors reads an entry's table and parameters without expanding them. It is not ok if they are at fault.
func (x *expansion) factors(e entry) (factors []*param.Instances, ok bool) {
	mentioned := mentions(e.fields)
	own, ok := x.combinations(e.Sweep, x.chosenParameters(e.Sweep))
	var table *param.Instances
	if e.ParametersFile != "" || e.UseParametersFile {
		table = x.rows(e.Sweep, own)
		ok = ok && table != nil
	}
	if e.short != nil && ok {
		table, own, ok = x.pickUp(e, mentioned, table, own)
	}
	if factors = own; table != nil {
		factors = slices.Concat([]*param.Instances{table}, own)
	}
	for i, f := range factors {
		factors[i] = f.WithParts(mentioned, e.short != nil)
		for _, name := range factors[i].Names {
			x.parameterNames[name] = true
		}
	}
	return factors, ok
}

// mentions lists the names that the fields have in braces.
func mentions(fields []field) (names []string) {
	for _, f := range fields {
		for p := range param.Placeholders(f.text) {
			if !param.IsObjectEntry(p.Format) && (len(names) > maxReviewed || !slices.Contains(names, p.Name)) {
				names = append(names, p.Name)
			}
		}
	}
	return names
}

// hasName reports whether one of the factors has the parameter.
func hasName(factors []*param.Instances, name string) bool {
	return slices.ContainsFunc(factors, func(f *param.Instances) bool { return f != nil && slices.Contains(f.Names, name) })
}

// rows gives the entry's table, which is crossed with its other factors.
func (x *expansion) rows(s *Sweep, others []*param.Instances) (table *param.Instances) {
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
		if i := slices.IndexFunc(table.Names, func(name string) bool { return hasName(others, name) }); i >= 0 {
			x.fail(s.node.At("parameters").At(table.Names[i]), "%s is both a parameter and a column of %s; rename one", table.Names[i], table.Table)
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
func (x *expansion) combinations(s *Sweep, chosen []placed) (factors []*param.Instances, ok bool) {
	ok = true
	for _, p := range chosen {
		switch a := x.axis(p.Parameter, p.at); {
		case a == nil:
			ok, x.parameterNames[p.Name] = false, true
		case s.ParameterMode != "zip" || factors == nil:
			factors = append(factors, &param.Instances{Names: []string{p.Name}, Axes: []*param.Axis{a}, Zip: true, Size: a.Size})
		default:
			all := factors[0]
			if a.Size != all.Size {
				ok = false
				x.fail(s.node.At("parameter_mode"), "zip needs parameters of one length, but %s has %d values and %s has %d", all.Names[0], all.Size, p.Name, a.Size)
			}
			all.Names, all.Axes = append(all.Names, p.Name), append(all.Axes, a)
		}
	}
	return factors, ok
}
