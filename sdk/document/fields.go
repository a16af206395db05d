package document

import (
	"iter"
	"reflect"
	"slices"
	"strings"
	"sync"
)

// Field is a key of a struct, named by its json tag.
type Field struct {
	Name, Doc string
	Type      reflect.Type
	// id is the key of the field's Rule.
	id    string
	index []int
}

// Rule says what a field may hold. Without one, a number may not be negative.
type Rule struct {
	Required bool
	// Choices are matched in any case.
	Choices []string
	// Min and Max bound a number. A Max of 0 is no bound.
	Min, Max float64
}

// Rules holds rules by "Type.key", where Type is the struct that declares the field.
type Rules map[string]Rule

var fieldCache sync.Map

// Fields lists the keys of a struct type, with those of the structs that it embeds.
func Fields(t reflect.Type) []Field {
	if cached, ok := fieldCache.Load(t); ok {
		return cached.([]Field)
	}
	var fields []Field
	for i := range t.NumField() {
		f := t.Field(i)
		name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
		switch {
		case !f.IsExported() || name == "-":
		case f.Anonymous && name == "":
			for _, inner := range Fields(f.Type) {
				inner.index = append([]int{i}, inner.index...)
				fields = append(fields, inner)
			}
		default:
			fields = append(fields, Field{Name: name, Doc: f.Tag.Get("doc"), Type: f.Type, id: t.Name() + "." + name, index: []int{i}})
		}
	}
	fieldCache.Store(t, fields)
	return fields
}

// FindField returns the position of the field with the name, or -1.
func FindField(fields []Field, name string) int {
	return slices.IndexFunc(fields, func(f Field) bool { return f.Name == name })
}

// Keys gives the names of a struct type's fields.
func Keys(t reflect.Type) iter.Seq[string] {
	return func(yield func(string) bool) {
		for _, f := range Fields(t) {
			if !yield(f.Name) {
				return
			}
		}
	}
}
