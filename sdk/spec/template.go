package spec

import (
	"iter"
	"slices"
	"strings"
)

// placeholder is a {name} or {name:format} at text[start:end].
type placeholder struct {
	start, end   int
	name, format string
}

// placeholders finds the innermost pairs of braces, except the shell's ${…}.
func placeholders(text string) iter.Seq[placeholder] {
	return func(yield func(placeholder) bool) {
		open := -1
		for i := range len(text) {
			switch {
			case text[i] == '{' && i > 0 && text[i-1] == '$':
				open = -1
			case text[i] == '{':
				open = i
			case text[i] == '}' && open >= 0:
				name, format, _ := strings.Cut(text[open+1:i], ":")
				if !yield(placeholder{open, i + 1, name, format}) {
					return
				}
				open = -1
			}
		}
	}
}

// placeholderNames lists the names of the plain {identifier} in the text.
func placeholderNames(text string) (names []string) {
	for p := range placeholders(text) {
		if p.format == "" && isIdentifier(p.name) {
			names = append(names, p.name)
		}
	}
	return names
}

// template is a text that has been split at its placeholders, to be filled many times.
type template struct {
	slots []slot
	tail  string
}

type slot struct {
	before    string
	parameter int
	format    format
}

// compile finds the placeholders with one of the names. Others stay as they are, and so does an object's {name: value}.
func compile(text string, names []string) (t template) {
	done := 0
	if len(names) > 0 {
		for p := range placeholders(text) {
			if i := slices.Index(names, p.name); i >= 0 && !isObjectEntry(p.format) {
				f, _ := parseFormat(p.format) // an unknown one is warned of, and gives the plain value
				t.slots, done = append(t.slots, slot{text[done:p.start], i, f}), p.end
			}
		}
	}
	t.tail = text[done:]
	return t
}

func compileAll(texts, names []string) []template {
	templates := make([]template, len(texts))
	for i, text := range texts {
		templates[i] = compile(text, names)
	}
	return templates
}

func (t template) varies() bool { return t.slots != nil }

func (t template) uses(parameter int) bool {
	return slices.ContainsFunc(t.slots, func(s slot) bool { return s.parameter == parameter })
}

func (t template) fill(values []value) string {
	if !t.varies() {
		return t.tail
	}
	var buffer [256]byte
	out := buffer[:0]
	for _, s := range t.slots {
		v := &values[s.parameter]
		if v.onlyVerb != 0 && v.onlyVerb != s.format.verb {
			s.format = format{}
		}
		out, _ = s.format.appendTo(append(out, s.before...), v.text)
	}
	return string(append(out, t.tail...))
}

func fillAll(templates []template, values []value) []string {
	if len(templates) == 0 {
		return nil
	}
	texts := make([]string, len(templates))
	for i, t := range templates {
		texts[i] = t.fill(values)
	}
	return texts
}
