package spec

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// Parameters keeps the file's order, which is the order of expansion.
type Parameters []Parameter

// Parameter is a name and the text of its range, list or single value. A native list is JSON text.
type Parameter struct{ Name, Values string }

// DecodeNode reads a map.
func (p *Parameters) DecodeNode(d *document.Decoder, n *document.Node, label string) {
	d.EachEntry(n, label, func(key, values *document.Node) {
		each := Parameter{Name: key.Text}
		switch {
		case values.Kind == document.List:
			each.Values = string(values.JSON())
		case len(values.Keys) == 1 && values.Items[0].Kind == document.Null: // YAML reads {1:5} as a map
			each.Values = values.Keys[0].Text
		default:
			d.Decode(values, &each.Values, "parameter "+key.Text)
		}
		*p = append(*p, each)
	})
}

// Schema describes the map.
func (*Parameters) Schema() *document.Schema {
	return &document.Schema{Type: []string{"object"}, Patterns: map[string]*document.Schema{"": {Type: []string{"string", "array", "number", "boolean"}}}}
}

// MarshalJSON writes an object, in the order of expansion.
func (p Parameters) MarshalJSON() ([]byte, error) {
	object := &document.Node{Kind: document.Map}
	for _, each := range p {
		object.Add(each.Name, 0, textNode(each.Values))
	}
	return object.JSON(), nil
}

// value is one value of a parameter. Its kind decides which formats apply.
type value struct {
	text   string
	kind   valueKind
	number float64
}

type valueKind uint8

const (
	plain valueKind = iota
	integer
	float
)

func integerValue(n int64) value { return value{strconv.FormatInt(n, 10), integer, float64(n)} }

func floatValue(f float64) value { return value{strconv.FormatFloat(f, 'f', -1, 64), float, f} }

// typed reads an item as an integer, else as a float, else as text without its outer quotes.
func typed(item string) value {
	item = strings.TrimSpace(item)
	if last := len(item) - 1; last > 0 && item[0] == item[last] && (item[0] == '"' || item[0] == '\'') {
		return value{text: item[1:last]}
	}
	if strings.Trim(item, "+-.0123456789eE") != "" {
		return value{text: item}
	}
	if n, err := strconv.ParseInt(item, 10, 64); err == nil {
		return integerValue(n)
	}
	// Digits too many for an integer are an id, which a float would round.
	if f, err := strconv.ParseFloat(item, 64); err == nil && strings.ContainsAny(item, ".eE") {
		return floatValue(f)
	}
	return value{text: item}
}

// nodeValue is a value from JSON, whose strings stay as they are.
func nodeValue(n *document.Node) value {
	switch n.Kind {
	case document.String:
		return value{text: strings.ReplaceAll(n.Text, "\r\n", "\n")}
	case document.Number:
		return typed(n.Text)
	}
	return value{text: string(n.JSON())}
}

// axis is the values of one parameter. Those of a range are computed on demand.
type axis struct {
	size int
	at   func(int) value
}

func listAxis(values []value) (axis, error) {
	if slices.ContainsFunc(values, func(v value) bool { return strings.Contains(v.text, "\x00") }) {
		return axis{}, errors.New("a value holds a NUL character, which no process can be given; remove it")
	}
	return axis{len(values), func(i int) value { return values[i] }}, nil
}

// linesAxis has a value for each line that is not blank or a comment.
func linesAxis(text string) axis {
	var lines []string
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' && len(lines) <= MaxJobs {
			lines = append(lines, line)
		}
	}
	return axis{len(lines), func(i int) value { return typed(lines[i]) }}
}

// parseAxis reads a list, a range or a single value.
func parseAxis(text string) (axis, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return axis{}, errors.New(`it has no value; give a range like "1:10" or a list like [a, b]`)
	}
	if text[0] == '[' {
		return parseList(text)
	}
	ends := strings.Split(strings.TrimSuffix(strings.TrimPrefix(text, "{"), "}"), ":")
	if len(ends) == 1 || !slices.ContainsFunc(ends, func(end string) bool { return typed(end).kind != plain }) {
		return listAxis([]value{typed(text)})
	}
	return parseRange(text, ends)
}

func parseList(text string) (axis, error) {
	inner, closed := strings.CutSuffix(text[1:], "]")
	if !closed {
		return axis{}, errors.New("the list is never closed; end it with ]")
	}
	var values []value
	if list, err := document.ParseJSON(text); err == nil {
		for _, item := range list.Items {
			values = append(values, nodeValue(item))
		}
		return listAxis(values)
	}
	for item := range strings.SplitSeq(inner, ",") {
		if strings.TrimSpace(item) != "" {
			values = append(values, typed(item))
		}
	}
	return listAxis(values)
}

// parseRange counts in units of the last decimal place, so that every value is exact.
func parseRange(text string, ends []string) (axis, error) {
	if len(ends) == 2 {
		ends = append(ends, "1")
	}
	places, isFloat := 0, false
	for i, end := range ends {
		v := typed(end)
		if v.kind == plain || i > 2 {
			return axis{}, fmt.Errorf("%q is not a range like 1:10 or 0.0:1.0:0.1; write one value that holds a colon as ['%[1]s']", text)
		}
		_, fraction, _ := strings.Cut(v.text, ".")
		ends[i], places, isFloat = v.text, max(places, len(fraction)), isFloat || v.kind == float
	}
	var scaled [3]int64
	for i, end := range ends {
		whole, fraction, _ := strings.Cut(end, ".")
		var err error
		if scaled[i], err = strconv.ParseInt(whole+fraction+strings.Repeat("0", places-len(fraction)), 10, 62); err != nil {
			return axis{}, fmt.Errorf("the range %q needs more than 18 digits; list its values", text)
		}
	}
	start, span, step := scaled[0], scaled[1]-scaled[0], scaled[2]
	if step == 0 {
		return axis{}, fmt.Errorf("the range %q has a step of 0; give another", text)
	}
	size := 0
	if span == 0 || (span > 0) == (step > 0) {
		size = int(min(span/step, math.MaxInt-1)) + 1
	}
	exponent := "e-" + strconv.Itoa(places)
	return axis{size, func(i int) value {
		v := integerValue(start + int64(i)*step)
		if !isFloat {
			return v
		}
		f, _ := strconv.ParseFloat(v.text+exponent, 64) // made to be a number
		return floatValue(f)
	}}, nil
}
