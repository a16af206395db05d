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

// axis is the values of one parameter. Those of a range are computed on demand.
type axis struct {
	size int
	at   func(int) value
	// file and line say where each value is written.
	file string
	line func(int) int32
	// oddLine is that of a row that has had its warning.
	oddLine int32

	isRange, isFloatRange bool
	// paddedStart is the start of a range such as 001:100.
	paddedStart string
	// quote is what to put around a value to keep its spelling, which one number in quotes loses all the same.
	quote          string
	isQuotedNumber bool
	surveys        map[format]survey
	// isConstant marks one value that is not written as a list.
	isConstant bool
	// matched gives what the wildcards of a glob stand for in a value. It is nil for any other axis.
	matched func(int) string
	parts   map[string]*axis
}

func listAxis(values ...value) (*axis, error) {
	if slices.ContainsFunc(values, func(v value) bool { return strings.Contains(v.text, "\x00") }) {
		return nil, errors.New("a value holds a NUL character, which no process can be given; remove it")
	}
	return &axis{size: len(values), at: func(i int) value { return values[i] }}, nil
}

// linesAxis has a value for each line that is not blank or a comment.
func linesAxis(file, text string) *axis {
	var lines []string
	var numbers []int32
	number := int32(0)
	for line := range strings.Lines(text) {
		number++
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' && len(lines) <= MaxJobs {
			lines, numbers = append(lines, line), append(numbers, number)
		}
	}
	return &axis{size: len(lines), at: func(i int) value { return cellValue(lines[i]) }, file: file, line: func(i int) int32 { return numbers[i] }}
}

// parseAxis reads a list, a range or a single value.
func parseAxis(text string) (*axis, error) {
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
	if len(ends) == 1 || !slices.ContainsFunc(ends, isNumber) {
		a, err := listAxis(singleValue(text))
		if err == nil {
			a.isConstant = true
		}
		return a, err
	}
	return parseRange(text, ends)
}

func parseList(text string) (*axis, error) {
	inner, closed := strings.CutSuffix(text[1:], "]")
	if !closed {
		return nil, errors.New("the list is never closed; end it with ]")
	}
	var values []value
	if list, err := document.ParseJSON(text); err == nil {
		for _, item := range list.Items {
			values = append(values, nodeValue(item, itemValue))
		}
		return listAxis(values...)
	}
	for _, item := range splitItems(inner) {
		values = append(values, itemValue(item))
	}
	return listAxis(values...)
}

// splitItems splits a list that is not JSON at its commas, except those inside an item in quotes.
func splitItems(text string) (items []string) {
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
func parseRange(text string, ends []string) (*axis, error) {
	a := &axis{isRange: true, isFloatRange: strings.ContainsAny(text, ".eE")}
	if isZeroPadded(ends[0]) {
		a.paddedStart = ends[0]
	}
	if len(ends) == 2 {
		ends = append(ends, "1")
	}
	places := 0
	for i, end := range ends {
		if !isNumber(end) || i > 2 {
			if meant := rangeMeant(text); meant != "" {
				return nil, fmt.Errorf("%q is not a range; write %q", text, meant)
			}
			return nil, fmt.Errorf("%q is not a range like 1:10 or 0.0:1.0:0.1; write one value that holds a colon as ['%[1]s']", text)
		}
		ends[i] = itemValue(end).text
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
		a.size = int(min(span/step, math.MaxInt-1)) + 1
	}
	exponent := "e-" + strconv.Itoa(places)
	a.at = func(i int) value {
		digits := strconv.FormatInt(start+int64(i)*step, 10)
		if places == 0 {
			return value{text: digits}
		}
		f, _ := strconv.ParseFloat(digits+exponent, 64) // made to be a number
		return value{text: strconv.FormatFloat(f, 'f', -1, 64)}
	}
	return a, nil
}

// survey is what a format makes of all the values of an axis.
type survey struct {
	// bytes is the length of an average result, and escapes is what JSON would add to it at most.
	bytes, escapes float64
	// misfit, lossy and missing are values that the format cannot read, that lost in spelling, and that are empty cells.
	misfit, lossy, missing tally
	// dollars are values with a $ that does not start the name of a folder.
	dollars tally
	// unsafe are the paths of a glob that a shell would not read as one word.
	unsafe tally
	// inner holds the names that values have in braces, and the first value with each.
	inner map[string]int
}

// tally counts values of one sort, and knows the first.
type tally struct{ first, count int }

func (t *tally) add(i int) {
	if t.count++; t.count == 1 {
		t.first = i
	}
}

// survey reads every value once for each format. A range is judged by the longest of its ends.
func (a *axis) survey(f format) survey {
	s, done := a.surveys[f]
	if done {
		return s
	}
	var out []byte
	for i := 0; i < a.size; i++ {
		if a.isRange && i == 2 {
			i = max(i, a.size-2)
		}
		v, fits := a.at(i), false
		switch out, fits = f.appendTo(out[:0], v.text); {
		case v.isMissing:
			s.missing.add(i)
		case !fits:
			s.misfit.add(i)
		case !f.isNumeric() && v.isLossy():
			s.lossy.add(i)
		}
		if a.matched != nil && !isPlainWord(v.text) {
			s.unsafe.add(i)
		}
		if strings.ContainsAny(v.text, "${") {
			s.addMarks(i, v.text)
		}
		if a.isRange {
			s.bytes = max(s.bytes, float64(len(out)))
			continue
		}
		s.bytes += float64(len(out)) / float64(a.size)
		s.escapes += float64(jsonEscapes(out)) / float64(a.size)
	}
	if a.surveys == nil {
		a.surveys = map[format]survey{}
	}
	a.surveys[f] = s
	return s
}

func (s *survey) addMarks(i int, text string) {
	if strings.Contains(text, "$") && !folderVariable().MatchString(text) {
		s.dollars.add(i)
	}
	if s.inner == nil {
		s.inner = map[string]int{}
	}
	for p := range placeholders(text) {
		if _, isKnown := s.inner[p.name]; !isKnown && len(s.inner) < maxReviewed && !isObjectEntry(p.format) {
			s.inner[p.name] = i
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
