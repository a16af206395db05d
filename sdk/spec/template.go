package spec

import (
	"iter"
	"slices"
	"strconv"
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
	// verb is 'd' to pad an integer to digits, 'f' to round a float to digits, or 0.
	verb   byte
	digits int
}

// compile finds the placeholders with one of the names. Others stay as they are.
func compile(text string, names []string) (t template) {
	done := 0
	if len(names) > 0 {
		for p := range placeholders(text) {
			if i := slices.Index(names, p.name); i >= 0 {
				s := slot{before: text[done:p.start], parameter: i}
				s.verb, s.digits = parseFormat(p.format)
				t.slots, done = append(t.slots, s), p.end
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

// parseFormat reads 0Nd and .Nf.
func parseFormat(format string) (verb byte, digits int) {
	if last := len(format) - 1; last > 1 && (format[0] == '0' && format[last] == 'd' || format[0] == '.' && format[last] == 'f') {
		if n, err := strconv.ParseUint(format[1:last], 10, 8); err == nil {
			return format[last], int(n)
		}
	}
	return 0, 0
}

func (t template) varies() bool { return t.slots != nil }

// size is about the length of what fill gives.
func (t template) size(values []value) int {
	n := len(t.tail)
	for _, s := range t.slots {
		n += len(s.before) + max(len(values[s.parameter].text), s.digits)
	}
	return n
}

func (t template) fill(values []value) string {
	if !t.varies() {
		return t.tail
	}
	var buffer [256]byte
	out := buffer[:0]
	for _, s := range t.slots {
		out = append(out, s.before...)
		switch v := values[s.parameter]; {
		case s.verb == 'd' && v.kind == integer:
			digits, negative := strings.CutPrefix(v.text, "-")
			if negative {
				out = append(out, '-')
			}
			for range s.digits - len(v.text) {
				out = append(out, '0')
			}
			out = append(out, digits...)
		case s.verb == 'f' && v.kind == float:
			out = strconv.AppendFloat(out, v.number, 'f', s.digits, 64)
		default:
			out = append(out, v.text...)
		}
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
