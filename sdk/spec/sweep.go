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
	axes  []*axis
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

// value gives one parameter's value in one instance.
func (in *instances) value(n, parameter int) value {
	if in.zip {
		return in.axes[parameter].at(n)
	}
	for _, faster := range in.axes[parameter+1:] {
		n /= faster.size
	}
	return in.axes[parameter].at(n % in.axes[parameter].size)
}

// data finds a table or a list of values: in the working folder, else beside the workflow file.
func (x *expansion) data(path string) (key, text string, err error) {
	b := x.Workflow.bundle
	for _, key := range []string{filepath.Clean(path), b.beside(path)} {
		if text, held := b.Files[key]; held {
			// Files that were joined have a byte-order mark at each seam.
			text = strings.ReplaceAll(document.Clean(text), "\n\ufeff", "\n")
			if strings.HasPrefix(strings.TrimSpace(text), "```") {
				return "", "", &document.Problem{File: key, Line: 1, Message: "this is a Markdown code fence; remove it, and the one at the end"}
			}
			return key, text, nil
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
	t, err := parseTable(key, text, x.bracedNames())
	if err != nil {
		x.problems.AddError(key, err)
		return nil
	}
	for _, doubt := range t.doubts {
		x.warnings.AddError(key, doubt)
	}
	in := t.instances(key)
	if row, why := t.oddRow(in); why != "" {
		fix := "remove it if it is no data"
		if t.marked.count > 0 {
			fix = "delete it, or put its first cell in single quotes if it is data"
		}
		x.warnings.Add(key, &document.Node{Line: t.lines[row]}, "%s; it becomes an instance like any other, so %s", why, fix)
		for _, column := range in.axes {
			column.oddLine = t.lines[row]
		}
	}
	for _, column := range in.axes {
		x.respell(column)
	}
	x.tables[path] = in
	return in
}

// bracedNames holds every name that the file has in braces, in lower case.
func (x *expansion) bracedNames() map[string]bool {
	if x.braced == nil && x.Workflow.node != nil {
		x.braced = map[string]bool{}
		eachString(x.Workflow.node, nil, func(n *document.Node) {
			for p := range placeholders(n.Text) {
				x.braced[strings.ToLower(p.name)] = true
			}
		})
	}
	return x.braced
}

// axisKey is a parameter's text and its place. An @ file is the same in every place.
type axisKey struct {
	values string
	at     *document.Node
}

// axis reads a parameter once. It is nil if it cannot be read.
func (x *expansion) axis(p Parameter, at *document.Node) *axis {
	key, read := axisKey{p.Values, at}, x.writtenAxis
	if strings.HasPrefix(strings.TrimSpace(p.Values), "@") {
		key.at, read = nil, x.fileAxis
	}
	if a := x.axes[key]; a != nil {
		return a
	}
	a, err := read(p, at)
	if err != nil {
		x.fail(at, "parameter %s: %v", p.Name, err)
		return nil
	}
	if a.size == 0 && key.at == nil && a.file != x.Workflow.bundle.Main {
		x.warn(at, "parameter %s has no values, so what uses it is left out; %s has only blank lines and comments", p.Name, a.file)
	} else if a.size == 0 {
		x.warn(at, "parameter %s has no values, so what uses it is left out; a falling range needs a negative step", p.Name)
	}
	x.respell(a)
	x.axes[key] = a
	return a
}

func (x *expansion) fileAxis(p Parameter, _ *document.Node) (*axis, error) {
	file, text, err := x.data(strings.TrimSpace(p.Values)[len("@"):])
	x.checkComments(file, text)
	return linesAxis(file, text), err
}

// writtenAxis reads values that are in the workflow file. Its node still has their spelling, which p may have lost.
func (x *expansion) writtenAxis(p Parameter, at *document.Node) (*axis, error) {
	a, err := parseAxis(p.Values)
	if err != nil {
		return nil, err
	}
	var list *document.Node
	if at != nil && at.Kind == document.List && len(at.Items) == a.size {
		list = at
	}
	if parsed := a.at; list != nil || at != nil && at.Kind == document.Number {
		a.at = func(i int) value {
			if n := at.Item(i); n.Kind != document.String {
				return respelled(n.Text, parsed(i).text)
			}
			return parsed(i)
		}
	}
	a.file, a.line = x.Workflow.bundle.Main, func(i int) int32 { return lineOf(at.Item(i)) }
	// KDL and plain JSON have no single quotes, except inside a list that is written as a string.
	isString := at != nil && at.Kind == document.String
	if a.quote = "'"; at != nil && !isString && (x.isKDL() || x.isJSON()) {
		a.quote = `"`
	}
	a.isQuotedNumber = isString && !at.Unquoted && isNumber(strings.TrimSpace(p.Values))
	x.checkLookalikes(p, list, at)
	x.checkItems(p, a, at)
	return a, nil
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
		in.names, in.axes = append(in.names, p.Name), append(in.axes, a)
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
func (x *expansion) plan(noun string, n int, entryAt func(int) entry) (plans []*instances, total int) {
	for i := range n {
		e := entryAt(i)
		if e.instances = x.instances(e.Sweep); total+e.size > MaxJobs {
			x.fail(e.node.At("parameters"), "this makes more than the limit of %d %s; check the ranges, or split the workflow", MaxJobs, noun)
			e.instances, x.isPartial, x.isTooLarge = &instances{}, true, true
		}
		x.measure(e)
		plans, total, x.entries = append(plans, e.instances), total+e.size, append(x.entries, e)
	}
	return plans, total
}
