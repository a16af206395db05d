package param

import (
	"iter"
	"math"
	"path"
	"slices"
	"strings"
)

// Instances are the sets of parameter values that one entry is expanded with.
// They are either a factor, whose parameters change together as the columns of a table do, or every combination of some factors.
type Instances struct {
	Names []string
	Axes  []*Axis
	// Zip is set for a factor.
	Zip  bool
	Size int
	// Table is the file that they, or one of their factors, are the rows of.
	Table string

	crossed []*Instances
	// strides holds for how many instances each parameter keeps a value.
	strides []int
}

// Cross gives every combination of the factors.
func Cross(factors []*Instances) *Instances {
	if len(factors) == 1 {
		return factors[0]
	}
	in := &Instances{Size: 1, crossed: factors}
	for _, f := range slices.Backward(factors) {
		in.Names, in.Axes = slices.Concat(f.Names, in.Names), slices.Concat(f.Axes, in.Axes)
		in.strides = slices.Concat(slices.Repeat([]int{in.Size}, len(f.Axes)), in.strides)
		if in.Size = int(min(float64(in.Size)*float64(f.Size), math.MaxInt32)); f.Table != "" {
			in.Table = f.Table
		}
	}
	return in
}

// Factors gives those that were crossed, or the one that it is.
func (in *Instances) Factors() []*Instances {
	if in.Zip {
		return []*Instances{in}
	}
	return slices.Clip(in.crossed)
}

// IsColumn reports whether a parameter is the table's.
func (in *Instances) IsColumn(parameter int) bool {
	return in.Table != "" && in.Axes[parameter].File == in.Table
}

// All gives each instance's number and values. The last factor changes fastest. The slice is reused.
func (in *Instances) All() iter.Seq2[int, []Value] {
	return func(yield func(int, []Value) bool) {
		values := make([]Value, len(in.Axes))
		for n := range in.Size {
			for i := len(values) - 1; i >= 0 && (in.Zip || n%in.strides[i] == 0); i-- { // the slower ones are as they were
				values[i] = in.Value(n, i)
			}
			if !yield(n, values) {
				return
			}
		}
	}
}

// Value gives one parameter's value in one instance.
func (in *Instances) Value(n, parameter int) Value {
	a := in.Axes[parameter]
	if in.Zip {
		return a.At(n)
	}
	return a.At(n / in.strides[parameter] % a.Size)
}

// Distinct is the most names that the instances can give. Instances with one name are one job.
func (in *Instances) Distinct(name Template) int {
	if in.Size == 0 {
		return 0
	}
	n, first := 1, 0
	for _, f := range in.Factors() {
		if slices.ContainsFunc(name.Slots, func(s Slot) bool { return s.Parameter >= first && s.Parameter < first+len(f.Axes) }) {
			n *= f.Size
		}
		first += len(f.Axes)
	}
	return n
}

// PathParts are what may follow a parameter's name and a dot.
var PathParts = []string{"name", "stem", "dir", "match"}

// SplitPart splits file.stem. It gives no part for a name that has none.
func SplitPart(name string) (whole, part string) {
	if dot := strings.LastIndexByte(name, '.'); dot > 0 && slices.Contains(PathParts, name[dot+1:]) {
		return name[:dot], name[dot+1:]
	}
	return name, ""
}

// PathPart gives the name, stem or dir of a path.
func PathPart(text, part string) string {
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
func (a *Axis) part(part string) *Axis {
	if a.parts[part] == nil {
		made := &Axis{Size: a.Size, File: a.File, Line: a.Line, OddLine: a.OddLine, IsConstant: a.IsConstant, Matched: a.Matched, At: func(i int) Value {
			if part == "match" {
				return Value{Text: a.Matched(i)}
			}
			v := a.At(i)
			return Value{Text: PathPart(v.Text, part), isMissing: v.isMissing}
		}}
		if a.parts == nil {
			a.parts = map[string]*Axis{}
		}
		a.parts[part] = made
	}
	return a.parts[part]
}

// WithParts adds to a factor those of the mentioned names that are parts of its paths. Only globs have parts, unless all is set.
func (in *Instances) WithParts(mentioned []string, all bool) *Instances {
	for _, name := range mentioned {
		whole, part := SplitPart(name)
		i := slices.Index(in.Names, whole)
		if i >= 0 && !slices.Contains(in.Names, name) && (in.Axes[i].Matched != nil || all && part != "match") {
			in = new(*in)
			in.Names, in.Axes = append(slices.Clip(in.Names), name), append(slices.Clip(in.Axes), in.Axes[i].part(part))
		}
	}
	return in
}

// Differences spells the values in which two instances differ, of the parameters that the templates use. They are "" if there are none.
func (in *Instances) Differences(first int, second []Value, templates ...[]Template) (these, those string) {
	for i, v := range second {
		uses := func(list []Template) bool {
			return slices.ContainsFunc(list, func(t Template) bool { return t.Uses(i) })
		}
		if other := in.Value(first, i); other.AsWritten() != v.AsWritten() && slices.ContainsFunc(templates, uses) {
			these, those = these+", "+in.Names[i]+"="+other.AsWritten(), those+", "+in.Names[i]+"="+v.AsWritten()
		}
	}
	return strings.TrimPrefix(these, ", "), strings.TrimPrefix(those, ", ")
}
