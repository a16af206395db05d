package spec

import (
	"iter"
	"math"
	"path"
	"slices"
	"strings"
)

// instances are the sets of parameter values that one entry is expanded with.
// They are either a factor, whose parameters change together as the columns of a table do, or every combination of some factors.
type instances struct {
	names []string
	axes  []*axis
	// zip is set for a factor.
	zip  bool
	size int
	// table is the file that they, or one of their factors, are the rows of.
	table string

	crossed []*instances
	// strides holds for how many instances each parameter keeps a value.
	strides []int
}

// cross gives every combination of the factors.
func cross(factors []*instances) *instances {
	if len(factors) == 1 {
		return factors[0]
	}
	in := &instances{size: 1, crossed: factors}
	for _, f := range slices.Backward(factors) {
		in.names, in.axes = slices.Concat(f.names, in.names), slices.Concat(f.axes, in.axes)
		in.strides = slices.Concat(slices.Repeat([]int{in.size}, len(f.axes)), in.strides)
		if in.size = int(min(float64(in.size)*float64(f.size), math.MaxInt32)); f.table != "" {
			in.table = f.table
		}
	}
	return in
}

func (in *instances) factors() []*instances {
	if in.zip {
		return []*instances{in}
	}
	return slices.Clip(in.crossed)
}

func (in *instances) isColumn(parameter int) bool {
	return in.table != "" && in.axes[parameter].file == in.table
}

// all gives each instance's number and values. The last factor changes fastest. The slice is reused.
func (in *instances) all() iter.Seq2[int, []value] {
	return func(yield func(int, []value) bool) {
		values := make([]value, len(in.axes))
		for n := range in.size {
			for i := len(values) - 1; i >= 0 && (in.zip || n%in.strides[i] == 0); i-- { // the slower ones are as they were
				values[i] = in.value(n, i)
			}
			if !yield(n, values) {
				return
			}
		}
	}
}

// value gives one parameter's value in one instance.
func (in *instances) value(n, parameter int) value {
	a := in.axes[parameter]
	if in.zip {
		return a.at(n)
	}
	return a.at(n / in.strides[parameter] % a.size)
}

// distinct is the most names that the instances can give. Instances with one name are one job.
func (in *instances) distinct(name template) int {
	if in.size == 0 {
		return 0
	}
	n, first := 1, 0
	for _, f := range in.factors() {
		if slices.ContainsFunc(name.slots, func(s slot) bool { return s.parameter >= first && s.parameter < first+len(f.axes) }) {
			n *= f.size
		}
		first += len(f.axes)
	}
	return n
}

// pathParts are what may follow a parameter's name and a dot.
var pathParts = []string{"name", "stem", "dir", "match"}

// splitPart splits file.stem. It gives no part for a name that has none.
func splitPart(name string) (whole, part string) {
	if dot := strings.LastIndexByte(name, '.'); dot > 0 && slices.Contains(pathParts, name[dot+1:]) {
		return name[:dot], name[dot+1:]
	}
	return name, ""
}

func pathPart(text, part string) string {
	name := path.Base(text)
	switch {
	case text == "":
		return ""
	case part == "dir":
		return path.Dir(text)
	case part == "stem" && path.Ext(name) != name:
		return strings.TrimSuffix(name, path.Ext(name))
	}
	return name
}

// part gives an axis with one part of each of the paths.
func (a *axis) part(part string) *axis {
	if a.parts[part] == nil {
		made := &axis{size: a.size, file: a.file, line: a.line, oddLine: a.oddLine, isConstant: a.isConstant, matched: a.matched, at: func(i int) value {
			if part == "match" {
				return value{text: a.matched(i)}
			}
			v := a.at(i)
			return value{text: pathPart(v.text, part), isMissing: v.isMissing}
		}}
		if a.parts == nil {
			a.parts = map[string]*axis{}
		}
		a.parts[part] = made
	}
	return a.parts[part]
}

// withParts adds to a factor those of the mentioned names that are parts of its paths. Only globs have parts, unless all is set.
func (in *instances) withParts(mentioned []string, all bool) *instances {
	for _, name := range mentioned {
		whole, part := splitPart(name)
		i := slices.Index(in.names, whole)
		if i >= 0 && !slices.Contains(in.names, name) && (in.axes[i].matched != nil || all && part != "match") {
			in = new(*in)
			in.names, in.axes = append(slices.Clip(in.names), name), append(slices.Clip(in.axes), in.axes[i].part(part))
		}
	}
	return in
}
