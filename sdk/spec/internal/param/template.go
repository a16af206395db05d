package param

import (
	"iter"
	"slices"
	"strings"
)

// Placeholder is a {name} or {name:format} at text[start:end].
type Placeholder struct {
	Start, End   int
	Name, Format string
}

// Placeholders finds the innermost pairs of braces, except the shell's ${…}.
func Placeholders(text string) iter.Seq[Placeholder] {
	return func(yield func(Placeholder) bool) {
		open := -1
		for i := range len(text) {
			switch {
			case text[i] == '{' && i > 0 && text[i-1] == '$':
				open = -1
			case text[i] == '{':
				open = i
			case text[i] == '}' && open >= 0:
				name, format, _ := strings.Cut(text[open+1:i], ":")
				if !yield(Placeholder{open, i + 1, name, format}) {
					return
				}
				open = -1
			}
		}
	}
}

// PlaceholderNames lists the names of the plain {identifier} in the text.
func PlaceholderNames(text string) (names []string) {
	for p := range Placeholders(text) {
		if p.Format == "" && IsIdentifier(p.Name) {
			names = append(names, p.Name)
		}
	}
	return names
}

// Template is a text that has been split at its placeholders, to be filled many times.
type Template struct {
	Slots []Slot
	Tail  string
}

// Slot is a placeholder and the text before it.
type Slot struct {
	Before    string
	Parameter int
	Format    Format
}

// Compile finds the placeholders with one of the names. Others stay as they are, and so does an object's {name: value}.
func Compile(text string, names []string) (t Template) {
	done := 0
	if len(names) > 0 {
		for p := range Placeholders(text) {
			if i := slices.Index(names, p.Name); i >= 0 && !IsObjectEntry(p.Format) {
				f, _ := ParseFormat(p.Format) // an unknown one is warned of, and gives the plain value
				t.Slots, done = append(t.Slots, Slot{text[done:p.Start], i, f}), p.End
			}
		}
	}
	t.Tail = text[done:]
	return t
}

// CompileAll is Compile for each text.
func CompileAll(texts, names []string) []Template {
	templates := make([]Template, len(texts))
	for i, text := range texts {
		templates[i] = Compile(text, names)
	}
	return templates
}

// Varies reports whether it has a placeholder.
func (t Template) Varies() bool { return t.Slots != nil }

// Uses reports whether it has one for the parameter.
func (t Template) Uses(parameter int) bool {
	return slices.ContainsFunc(t.Slots, func(s Slot) bool { return s.Parameter == parameter })
}

// Fill takes the values in the order of the names that it was compiled with.
func (t Template) Fill(values []Value) string {
	if !t.Varies() {
		return t.Tail
	}
	var buffer [256]byte
	out := buffer[:0]
	for _, s := range t.Slots {
		v := &values[s.Parameter]
		if v.OnlyVerb != 0 && v.OnlyVerb != s.Format.Verb {
			s.Format = Format{}
		}
		out, _ = s.Format.appendTo(append(out, s.Before...), v.Text)
	}
	return string(append(out, t.Tail...))
}

// FillAll is Fill for each template.
func FillAll(templates []Template, values []Value) []string {
	if len(templates) == 0 {
		return nil
	}
	texts := make([]string, len(templates))
	for i, t := range templates {
		texts[i] = t.Fill(values)
	}
	return texts
}

// IsIdentifier reports whether a name is one that a shell would take for a variable.
func IsIdentifier(name string) bool {
	rest := strings.TrimLeftFunc(name, func(r rune) bool {
		return r == '_' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9'
	})
	return name != "" && rest == "" && (name[0] < '0' || name[0] > '9')
}
