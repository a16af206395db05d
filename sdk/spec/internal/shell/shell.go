// Package shell knows as much of the shell as a workflow file needs: where a command has quotes (shell.go), and how to quote (quote.go).
package shell

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/spec/internal/lazy"
)

var heredocStart = lazy.Pattern(`^<<-?[ \t]*["'\\]?([A-Za-z_]\w*)["']?`)

// Span is a part of a command that the shell does not read as words: text[start:end].
type Span struct {
	start, end int
	// Kind is the quote around it, '<' for a here-document, or '#' for a comment.
	Kind byte
	// Lead is the simple command that it belongs to, up to its start.
	Lead string
}

// Spans are those of one text, in order.
type Spans []Span

// Around gives the span that holds a position, or else the zero span. It drops those before it, so positions must not fall.
func (s *Spans) Around(at int) Span {
	for len(*s) > 0 && (*s)[0].end <= at {
		*s = (*s)[1:]
	}
	if len(*s) > 0 && (*s)[0].start <= at {
		return (*s)[0]
	}
	return Span{}
}

// Argument gives the one span of an argument in a list. program is those before it.
func Argument(text, program string) Spans { return Spans{{0, len(text), '\'', program}} }

// QuotedSpans finds the quotes, here-documents and comments of a command, in order.
// It only decides what to warn of, so it knows no more of the shell than that needs.
func QuotedSpans(text string) (spans []Span) {
	command, heredocEnd := 0, ""
	// nested holds a " for each $( that is open inside double quotes, and a ( for each other parenthesis.
	var nested []byte
	add := func(kind byte, start, end int) int {
		spans = append(spans, Span{start, end, kind, text[max(command, start-500):start]})
		return end
	}
	upTo := func(from int, closer string) int {
		before, _, _ := strings.Cut(text[from:], closer)
		return from + len(before)
	}
	inDouble := func(from int) int {
		end := from
		for ; end < len(text) && text[end] != '"' && !strings.HasPrefix(text[end:], "$("); end++ {
			if text[end] == '\\' && end+1 < len(text) {
				end++
			}
		}
		if add('"', from, end); end < len(text) && text[end] == '$' {
			nested, command = append(nested, '"'), end+len("$(")
			return end + 1
		}
		return end
	}
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\':
			i++
		case c == '\'':
			i = add(c, i+1, upTo(i+1, "'"))
		case c == '"':
			i = inDouble(i + 1)
		case c == '#' && (i == 0 || strings.ContainsAny(text[i-1:i], " \t\n")):
			i = add(c, i, upTo(i, "\n")) - 1
		case strings.HasPrefix(text[i:], "<<<"):
			i += 2
		case c == '<':
			if found := heredocStart().FindStringSubmatch(text[i:]); found != nil {
				i, heredocEnd = i+len(found[0])-1, found[1]
			}
		case c == '\n' && heredocEnd != "":
			end := i + 1
			for line := range strings.Lines(text[end:]) {
				if strings.TrimSpace(line) == heredocEnd {
					break
				}
				end += len(line)
			}
			i, heredocEnd = add('<', i+1, end)-1, ""
		case c == '(':
			nested, command = append(nested, c), i+1
		case c == ')' && len(nested) > 0:
			opener := nested[len(nested)-1]
			if nested = nested[:len(nested)-1]; opener == '"' {
				i = inDouble(i + 1)
			}
		case strings.IndexByte("|;&\n", c) >= 0:
			command = i + 1
		}
	}
	return spans
}

var (
	// Filter is a program whose first argument is code that is full of braces.
	Filter = lazy.Pattern(`(^|[\s/'"])(\w*awk|\w*jq|yq|sed|mlr)['"]?\s`)
	call   = lazy.Pattern(`\w\(`)
)

// IsCode reports whether what is at text[at] belongs to a program in another language.
func (s Span) IsCode(text string, at int) bool {
	inner := text[s.start:s.end]
	// After the filter's program, a word in double quotes is a file.
	isFile := s.Kind == '"' && strings.ContainsAny(strings.TrimSuffix(s.Lead, `"`), `'"`) && !strings.ContainsAny(inner, " |")
	return s.Kind == '<' || call().MatchString(inner) || !isFile && Filter().MatchString(s.Lead+text[s.start:at]) && !s.isFilterData()
}
