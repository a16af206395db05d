package param

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
	"github.com/belay-hpc/belay/sdk/spec/internal/shell"
)

// maxValues is the most instances that a workflow may have, and maxInner bounds the names that a survey keeps.
const maxValues, maxInner = 10_000_000, 1000

// Axis is the values of one parameter. Those of a range are computed on demand.
type Axis struct {
	Size int
	At   func(int) Value
	// File and line say where each value is written.
	File string
	Line func(int) int32
	// OddLine is that of a row that has had its warning.
	OddLine int32

	IsRange, IsFloatRange bool
	// PaddedStart is the start of a range such as 001:100.
	PaddedStart string
	// Quote is what to put around a value to keep its spelling, which one number in quotes loses all the same.
	Quote          string
	IsQuotedNumber bool
	surveys        map[Format]survey
	// IsConstant marks one value that is not written as a list.
	IsConstant bool
	// Matched gives what the wildcards of a glob stand for in a value. It is nil for any other axis.
	Matched func(int) string
	parts   map[string]*Axis
}

func listAxis(values ...Value) (*Axis, error) {
	if slices.ContainsFunc(values, func(v Value) bool { return strings.Contains(v.Text, "\x00") }) {
		return nil, errors.New("a value holds a NUL character, which no process can be given; remove it")
	}
	return &Axis{Size: len(values), At: func(i int) Value { return values[i] }}, nil
}

// LinesAxis has a value for each line that is not blank or a comment.
func LinesAxis(file, text string) *Axis {
	var lines []string
	var numbers []int32
	number := int32(0)
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' && len(lines) <= maxValues {
			lines, numbers = append(lines, line), append(numbers, number)
		}
	}
	return &Axis{Size: len(lines), At: func(i int) Value { return cellValue(lines[i]) }, File: file, Line: func(i int) int32 { return numbers[i] }}
}

// ParseAxis reads a list, a range or a single value.
func ParseAxis(text string) (*Axis, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return nil, errors.New(`it has no value; give a range like "1:10" or a list like [a, b]`)
	}
	if text[0] == '[' {
		return parseList(text)
	}
	ends := strings.Split(strings.TrimSuffix(strings.TrimPrefix(text, "{"), "}"), ":")
	for i, end := range ends {
		ends[i] = strings.TrimSpace(end)
	}
	if len(ends) == 1 || !slices.ContainsFunc(ends, IsNumber) {
		a, err := listAxis(singleValue(text))
		if err == nil {
			a.IsConstant = true
		}
		return a, err
	}
	return parseRange(text, ends)
}

func parseList(text string) (*Axis, error) {
	inner, closed := strings.CutSuffix(text[1:], "]")
	if !closed {
		return nil, errors.New("the list is never closed; end it with ]")
	}
	var values []Value
	if list, err := document.ParseJSON(text); err == nil {
		for _, item := range list.Items {
			values = append(values, nodeValue(item, ItemValue))
		}
		return listAxis(values...)
	}
	for _, item := range SplitItems(inner) {
		values = append(values, ItemValue(item))
	}
	return listAxis(values...)
}

// SplitItems splits a list that is not JSON at its commas, except those inside an item in quotes.
func SplitItems(text string) (items []string) {
	for text = strings.TrimSpace(text); text != ""; text = strings.TrimSpace(text) {
		item, rest, _ := strings.Cut(text, ",")
		if quote := text[:1]; quote == "'" || quote == `"` {
			inner, after, closed := strings.Cut(text[1:], quote)
			if after = strings.TrimSpace(after); closed && (after == "" || after[0] == ',') {
				item, rest = quote+inner+quote, after
			}
		}
		if item, text = strings.TrimSpace(item), rest; item != "" {
			items = append(items, item)
		}
	}
	return items
}

// parseRange counts in units of the last decimal place, so that every value is exact.
func parseRange(text string, ends []string) (*Axis, error) {
	a := &Axis{IsRange: true, IsFloatRange: strings.ContainsAny(text, ".eE")}
	if IsZeroPadded(ends[0]) {
		a.PaddedStart = ends[0]
	}
	if len(ends) == 2 {
		ends = append(ends, "1")
	}
	places := 0
	for i, end := range ends {
		if !IsNumber(end) || i > 2 {
			if meant := RangeMeant(text); meant != "" {
				return nil, fmt.Errorf("%q is not a range; write %q", text, meant)
			}
			return nil, fmt.Errorf("%q is not a range like 1:10 or 0.0:1.0:0.1; write one value that holds a colon as ['%[1]s']", text)
		}
		ends[i] = ItemValue(end).Text
		_, fraction, _ := strings.Cut(ends[i], ".")
		places = max(places, len(fraction))
	}
	var scaled [3]int64
	for i, end := range ends {
		whole, fraction, _ := strings.Cut(end, ".")
		var err error
		if scaled[i], err = strconv.ParseInt(whole+fraction+strings.Repeat("0", places-len(fraction)), 10, 62); err != nil {
			return nil, fmt.Errorf("the range %q needs more than 18 digits; list its values", text)
		}
	}
	start, span, step := scaled[0], scaled[1]-scaled[0], scaled[2]
	if step == 0 {
		return nil, fmt.Errorf("the range %q has a step of 0; give another, or write ['%[1]s'] if it is one value", text)
	}
	if span == 0 || (span > 0) == (step > 0) {
		a.Size = int(min(span/step, math.MaxInt-1)) + 1
	}
	exponent := "e-" + strconv.Itoa(places)
	a.At = func(i int) Value {
		digits := strconv.FormatInt(start+int64(i)*step, 10)
		if places == 0 {
			return Value{Text: digits}
		}
		f, _ := strconv.ParseFloat(digits+exponent, 64) // made to be a number
		return Value{Text: strconv.FormatFloat(f, 'f', -1, 64)}
	}
	return a, nil
}

// Survey is what a format makes of all the values of an axis.
type survey struct {
	// Bytes is the length of an average result, and escapes is what JSON would add to it at most.
	Bytes, Escapes float64
	// Misfit, lossy and missing are values that the format cannot read, that lost in spelling, and that are empty cells.
	Misfit, Lossy, Missing Tally
	// Dollars are values with a $ that does not start the name of a folder.
	Dollars Tally
	// Unsafe are the paths of a glob that a shell would not read as one word.
	Unsafe Tally
	// Inner holds the names that values have in braces, and the first value with each.
	Inner map[string]int
}

// Tally counts values of one sort, and knows the first.
type Tally struct{ First, Count int }

func (t *Tally) add(i int) {
	if t.Count++; t.Count == 1 {
		t.First = i
	}
}

// Survey reads every value once for each format. A range is judged by the longest of its ends.
func (a *Axis) Survey(f Format) survey {
	s, done := a.surveys[f]
	if done {
		return s
	}
	var out []byte
	for i := 0; i < a.Size; i++ {
		if a.IsRange && i == 2 {
			i = max(i, a.Size-2)
		}
		v, fits := a.At(i), false
		switch out, fits = f.appendTo(out[:0], v.Text); {
		case v.isMissing:
			s.Missing.add(i)
		case !fits:
			s.Misfit.add(i)
		case !f.IsNumeric() && v.IsLossy():
			s.Lossy.add(i)
		}
		if a.Matched != nil && !shell.IsPlainWord(v.Text) {
			s.Unsafe.add(i)
		}
		if strings.ContainsAny(v.Text, "${") {
			s.addMarks(i, v.Text)
		}
		if a.IsRange {
			s.Bytes = max(s.Bytes, float64(len(out)))
			continue
		}
		s.Bytes += float64(len(out)) / float64(a.Size)
		s.Escapes += float64(jsonEscapes(out)) / float64(a.Size)
	}
	if a.surveys == nil {
		a.surveys = map[Format]survey{}
	}
	a.surveys[f] = s
	return s
}

func (s *survey) addMarks(i int, text string) {
	if strings.Contains(text, "$") && !FolderVariable().MatchString(text) {
		s.Dollars.add(i)
	}
	if s.Inner == nil {
		s.Inner = map[string]int{}
	}
	for p := range Placeholders(text) {
		if _, isKnown := s.Inner[p.Name]; !isKnown && len(s.Inner) < maxInner && !IsObjectEntry(p.Format) {
			s.Inner[p.Name] = i
		}
	}
}

func jsonEscapes(text []byte) (n int) {
	for _, c := range text {
		if c < ' ' {
			n += len(`\u0000`) - 1
		} else if c == '"' || c == '\\' {
			n++
		}
	}
	return n
}

// FolderVariable is a variable that a value holds on purpose, as in $SCRATCH/data.
var FolderVariable = lazy.Pattern(`(^|/)\$\{?[A-Z][A-Z\d_]{2,}\}?(/|$)`)
