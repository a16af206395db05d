package spec

import (
	"cmp"
	"fmt"
	"iter"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// instances are the sets of parameter values that one entry is expanded with.
type instances struct {
	names []string
	axes  []axis
	zip   bool
	size  int
	// table is the file that they are the rows of, if any.
	table string
}

// all gives each instance's number and values. The last parameter changes fastest. The slice is reused.
func (in *instances) all() iter.Seq2[int, []value] {
	return func(yield func(int, []value) bool) {
		values := make([]value, len(in.axes))
		for n := range in.size {
			rest := n
			for i, a := range slices.Backward(in.axes) {
				if in.zip {
					values[i] = a.at(n)
					continue
				}
				position := rest % a.size
				if values[i] = a.at(position); position > 0 {
					break // the slower parameters are as they were
				}
				rest /= a.size
			}
			if !yield(n, values) {
				return
			}
		}
	}
}

// data finds a table or a list of values: in the working folder, else beside the workflow file.
func (x *expansion) data(path string) (key, text string, err error) {
	b := x.Workflow.bundle
	for _, key := range []string{filepath.Clean(path), b.beside(path)} {
		if text, held := b.Files[key]; held {
			return key, document.Clean(text), nil
		}
	}
	err = cmp.Or(x.unread[filepath.Clean(path)], fmt.Errorf("%s was not sent with the workflow", path))
	return "", "", fmt.Errorf("%w (looked for in the working folder, then beside the workflow)", err)
}

// table reads a parameter table once. It is nil if it cannot be read.
func (x *expansion) table(path string, at *document.Node) *instances {
	if t, read := x.tables[path]; read {
		return t
	}
	x.tables[path] = nil
	key, text, err := x.data(path)
	if err != nil {
		x.fail(at, "%v", err)
		return nil
	}
	t, err := parseTable(key, text)
	if err != nil {
		x.problems.AddError(key, err)
		return nil
	}
	if oddity := t.oddRow(); oddity != "" {
		x.warnings.Add(key, nil, "%s; it becomes an instance like any other, so remove it if it is no data", oddity)
	}
	t.table, x.tables[path] = key, t
	return t
}

// axis reads a parameter once. It is nil if it cannot be read.
func (x *expansion) axis(p Parameter, at *document.Node) *axis {
	if a := x.axes[p.Values]; a != nil {
		return a
	}
	var a axis
	var err error
	if path, isFile := strings.CutPrefix(strings.TrimSpace(p.Values), "@"); isFile {
		var text string
		_, text, err = x.data(path)
		a = linesAxis(text)
	} else {
		a, err = parseAxis(p.Values)
	}
	if err != nil {
		x.fail(at, "parameter %s: %v", p.Name, err)
		return nil
	}
	if a.size == 0 {
		x.warn(at, "parameter %s has no values, so what uses it is left out; a falling range needs a negative step", p.Name)
	}
	x.axes[p.Values] = &a
	return &a
}

// instances reads an entry's parameters without expanding them. If they are at fault, there are none.
func (x *expansion) instances(s *Sweep) *instances {
	var in *instances
	if s.ParametersFile != "" || s.UseParametersFile {
		in = x.rows(s)
	} else {
		in = x.combinations(s)
	}
	if in == nil {
		x.isPartial = true
		return &instances{}
	}
	for _, name := range in.names {
		x.parameterNames[name] = true
	}
	return in
}

func (x *expansion) rows(s *Sweep) *instances {
	switch w := x.Workflow; {
	case len(s.Parameters)+len(s.UseParameters) > 0 || s.ParameterMode != "" || s.ParametersFile != "" && s.UseParametersFile:
		x.fail(s.node.At("parameters_file"), "a parameter table cannot be combined with other parameters; keep one source")
	case s.ParametersFile != "":
		return x.table(s.ParametersFile, s.node.At("parameters_file"))
	case w.ParametersFile != "":
		return x.table(w.ParametersFile, w.node.At("parameters_file"))
	default:
		x.fail(s.node.At("use_parameters_file"), "the workflow has no parameters_file to use; give it one")
	}
	return nil
}

func (x *expansion) combinations(s *Sweep) *instances {
	chosen, declared := s.Parameters, s.node.At("parameters")
	if len(chosen) == 0 && len(s.UseParameters) > 0 {
		chosen, declared = x.sharedParameters(s), x.Workflow.node.At("parameters")
	} else if len(s.UseParameters) > 0 {
		x.warn(s.node.At("use_parameters"), "use_parameters has no effect beside the entry's own parameters")
	}
	in, faulty := &instances{zip: s.ParameterMode == "zip", size: 1}, false
	for _, p := range chosen {
		a := x.axis(p, declared.At(p.Name))
		switch {
		case a == nil:
			faulty, x.parameterNames[p.Name] = true, true
			continue
		case in.zip && in.axes != nil && a.size != in.size:
			faulty = true
			x.fail(s.node.At("parameter_mode"), "zip needs parameters of one length, but %s has %d values and %s has %d", in.names[0], in.size, p.Name, a.size)
		case in.zip:
			in.size = a.size
		default:
			in.size = int(min(float64(in.size)*float64(a.size), math.MaxInt32))
		}
		in.names, in.axes = append(in.names, p.Name), append(in.axes, *a)
	}
	if faulty {
		return nil
	}
	return in
}

func (x *expansion) sharedParameters(s *Sweep) (chosen Parameters) {
	var names []string
	for _, p := range x.Workflow.Parameters {
		if names = append(names, p.Name); slices.Contains(s.UseParameters, p.Name) {
			chosen = append(chosen, p)
		}
	}
	for i, name := range s.UseParameters {
		if !slices.Contains(names, name) {
			x.warn(s.node.At("use_parameters").Item(i), "the workflow has no parameter %q; %s", name, document.Suggest(name, slices.Values(names), "add it to its parameters"))
		}
	}
	return chosen
}

// plan reads the parameters of a list's entries, and refuses them if they would expand past a limit.
func (x *expansion) plan(noun string, n int, sweep func(int) *Sweep) (plans []*instances, total int) {
	for i := range n {
		s := sweep(i)
		in := x.instances(s)
		if total+in.size > MaxJobs {
			x.fail(s.node.At("parameters"), "this makes more than the limit of %d %s; check the ranges, or split the workflow", MaxJobs, noun)
			in, x.isPartial, x.isTooLarge = &instances{}, true, true
		}
		x.measure(s.node, in)
		plans, total = append(plans, in), total+in.size
	}
	return plans, total
}

// measure adds up the text of a sweep from that of its first instance, and checks that a table is used.
func (x *expansion) measure(entry *document.Node, in *instances) {
	if entry == nil || in.names == nil {
		return
	}
	for _, values := range in.all() {
		used := false
		eachString(entry, entry.Get("parameters"), func(n *document.Node) {
			if t := compile(n.Text, in.names); t.varies() {
				used, x.textSize = true, x.textSize+in.size*t.size(values)
			}
			x.checkSpelling(n, in.names)
		})
		if !used && in.table != "" {
			x.fail(entry, "no column of %s is used here; they are {%s}, so check that its first row is the header", in.table, strings.Join(in.names, "}, {"))
		}
		break
	}
	if x.textSize > MaxText && !x.isTooLarge {
		x.fail(entry, "names and commands expand past the limit of 4 GiB; move long commands into a script")
		x.isTooLarge = true
	}
}

// checkSpelling warns of a placeholder that differs from a parameter only in case, as after a table's header was retyped.
func (x *expansion) checkSpelling(n *document.Node, names []string) {
	for _, name := range placeholderNames(n.Text) {
		i := slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(name, other) })
		if i >= 0 && !slices.Contains(names, name) {
			x.warn(n, "{%s} stays as it is; did you mean the parameter %q?", name, names[i])
		}
	}
}
