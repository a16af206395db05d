package document

import (
	"reflect"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v3"
)

// mark is a place in a text, counted from 0 in lines and characters.
type mark struct{ line, column int }

// stop is where the YAML parser gave up, and where the list, map or string that it was reading began.
type stop struct{ at, opened mark }

// stopOf looks inside the decoder, whose error has only the line before the enclosing block.
// If the library changes, the marks are 0 and TestYAMLErrorsNameTheirLine fails.
func stopOf(decoder *yaml.Decoder) stop {
	read := func(path ...string) int {
		v := reflect.ValueOf(decoder)
		for _, name := range append([]string{"parser", "parser"}, path...) {
			if v = reflect.Indirect(v); v.Kind() != reflect.Struct {
				return 0
			}
			v = v.FieldByName(name)
		}
		if !v.CanInt() {
			return 0
		}
		return int(v.Int())
	}
	return stop{
		at:     mark{read("problem_mark", "line"), read("problem_mark", "column")},
		opened: mark{read("context_mark", "line"), read("context_mark", "column")},
	}
}

// after is the place that follows a character at m.
func (m mark) after(r rune) mark {
	if strings.ContainsRune("\n\u0085\u2028\u2029", r) {
		return mark{line: m.line + 1}
	}
	return mark{m.line, m.column + 1}
}

// offset is the mark's position in bytes.
func (m mark) offset(text string) int {
	here := mark{}
	for i, r := range text {
		if here == m {
			return i
		}
		here = here.after(r)
	}
	return len(text)
}

func lineAt(text string, offset int) int { return strings.Count(text[:max(offset, 0)], "\n") + 1 }

// explainYAML gives a syntax error its line and its usual cause.
func explainYAML(err error, s stop, text string) error {
	message := strings.TrimPrefix(err.Error(), "yaml: ")
	if strings.HasPrefix(message, "line ") {
		_, message, _ = strings.Cut(message, ": ")
	}
	for _, pasted := range [][2]string{
		{"\n\u00a0", "the line is indented with no-break spaces; use plain spaces"},
		{":\u00a0", "a no-break space follows the colon; use a plain space"},
		{"\n```", "this is a Markdown code fence; remove it"},
	} {
		if before, _, found := strings.Cut("\n"+text, pasted[0]); found {
			return Errorf(strings.Count(before+pasted[0], "\n"), "%s", pasted[1])
		}
	}
	at, opened := s.at.offset(text), s.opened.offset(text)
	says := func(words string) bool { return strings.Contains(message, words) }
	switch inBrackets, quote := says("expected ',' or"), unclosedQuote(text, at); {
	case says("exceeded max depth"):
		return errNesting(lineAt(text, at))
	case says("unknown anchor '"):
		at = strings.Index(text, "*"+strings.Split(message, "'")[1])
	case says("control characters"):
		at = strings.IndexFunc(text, func(r rune) bool { return unicode.IsControl(r) && !unicode.IsSpace(r) || r == '\f' || r == '\v' })
	case says("end of stream"), says("could not find expected ':'"), says("document indicator"):
		at = opened
	case inBrackets && strings.HasPrefix(text[at:], "{") && !strings.HasSuffix(text[:at], " "):
		return Errorf(lineAt(text, at), `inside [ ] or { }, YAML takes a { for the start of a map; put the value in quotes, as in ["a_{i}"]`)
	case quote >= 0 && says("did not find expected"):
		return Errorf(lineAt(text, quote), "the quote that opens here is never closed, and runs on to line %d; close it", lineAt(text, at))
	case inBrackets && !isBalanced(text[opened:]):
		return Errorf(lineAt(text, opened), "the %.1s that opens here is never closed; close it", text[opened:])
	}
	fix := "check the indentation, and put a value that starts with { [ or a quote wholly in quotes"
	for _, hint := range [][2]string{
		{"mapping values are not allowed", `put a value that holds ": " in quotes, or check the indentation`},
		{"tab character", "indent with spaces"},
		{"cannot start any token", "indent with spaces, not tabs, and put a value that starts with @ ` or % in quotes"},
		{"unknown escape", "use single quotes, inside which a backslash is plain"},
		{"end of stream", "close the quote or bracket that opens here"},
		{"unknown anchor", "define it with & first, or put a value that starts with * in quotes"},
		{"control characters", "remove them"},
	} {
		if says(hint[0]) {
			fix = hint[1]
		}
	}
	return Errorf(lineAt(text, min(at, len(text)-1)), "%s; %s", message, fix)
}

// unclosedQuote finds a quote of an earlier line that ran on to the one before text[at], which was meant to open a value. It gives -1 for none.
func unclosedQuote(text string, at int) int {
	opensValue := func(i int) bool { return i >= 2 && strings.ContainsAny(text[i-2:i], ":-[,") }
	before := strings.TrimRight(text[:at], " ")
	if closer := len(before) - 1; closer > 0 && strings.ContainsAny(before[closer:], `"'`) && opensValue(closer) {
		if opener := strings.LastIndexByte(text[:closer], text[closer]); opensValue(opener) && strings.Contains(text[opener:closer], "\n") {
			return opener
		}
	}
	return -1
}

func isBalanced(text string) bool {
	return strings.Count(text, "[") <= strings.Count(text, "]") && strings.Count(text, "{") <= strings.Count(text, "}")
}
