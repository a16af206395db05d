package spec

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

var heredocStart = lazyPattern(`^<<-?[ \t]*["'\\]?([A-Za-z_]\w*)["']?`)

// span is a part of a command that the shell does not read as words: text[start:end].
type span struct {
	start, end int
	// kind is the quote around it, '<' for a here-document, or '#' for a comment.
	kind byte
	// lead is the simple command that it belongs to, up to its start.
	lead string
}

// spans are those of one text, in order.
type spans []span

// around gives the span that holds a position, or else the zero span. It drops those before it, so positions must not fall.
func (s *spans) around(at int) span {
	for len(*s) > 0 && (*s)[0].end <= at {
		*s = (*s)[1:]
	}
	if len(*s) > 0 && (*s)[0].start <= at {
		return (*s)[0]
	}
	return span{}
}

// spans finds those of a field. An argument is as good as in quotes, and program is the arguments before it.
func (f field) spans(program string) spans {
	switch f.kind {
	case shellField:
		return quotedSpans(f.text)
	case argumentField:
		return spans{{0, len(f.text), '\'', program}}
	default:
		return nil
	}
}

// quotedSpans finds the quotes, here-documents and comments of a command, in order.
// It only decides what to warn of, so it knows no more of the shell than that needs.
func quotedSpans(text string) (spans []span) {
	command, heredocEnd := 0, ""
	// nested holds a " for each $( that is open inside double quotes, and a ( for each other parenthesis.
	var nested []byte
	add := func(kind byte, start, end int) int {
		spans = append(spans, span{start, end, kind, text[max(command, start-500):start]})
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
	// filter is a program whose first argument is code that is full of braces.
	filter = lazyPattern(`(^|[\s/'"])(\w*awk|\w*jq|yq|sed|mlr)['"]?\s`)
	call   = lazyPattern(`\w\(`)
)

// isCode reports whether what is at text[at] belongs to a program in another language.
func (s span) isCode(text string, at int) bool {
	inner := text[s.start:s.end]
	// After the filter's program, a word in double quotes is a file.
	isFile := s.kind == '"' && strings.ContainsAny(strings.TrimSuffix(s.lead, `"`), `'"`) && !strings.ContainsAny(inner, " |")
	return s.kind == '<' || call().MatchString(inner) || !isFile && filter().MatchString(s.lead+text[s.start:at]) && !s.isFilterData()
}

// isPlainWord reports whether a shell reads the text as it is, wherever it stands.
func isPlainWord(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		return r < utf8.RuneSelf && !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("_-./:+@%", r)
	})
}

var (
	livePart     = lazyPattern(`^~[\w.-]*(/|$)|\$[A-Za-z_]\w*|\$\{[A-Za-z_]\w*(:?-[\w./~$+-]*)?\}`)
	wildcardPart = lazyPattern(`(?s)\\.|[*?]+|\[[!^]?[\w.-]+\]|\{[\w.-]*(,[\w.-]*)+\}`)
)

// quotePath makes a path one word. The shell still reads the ~ and the variables of a live one, and the wildcards of a pattern.
func quotePath(text string, isLive, isPattern bool) string {
	var out []byte
	for text != "" {
		var found []int
		if isLive {
			found = livePart().FindStringIndex(text)
		}
		if next := wildcardPart().FindStringIndex(text); isPattern && next != nil && (found == nil || next[0] < found[0]) {
			found = next
		}
		if found == nil || text[found[0]] == '~' && out != nil {
			found = []int{len(text), len(text)}
		}
		if plain := text[:found[0]]; plain != "" {
			out = appendQuoted(out, plain)
		}
		if part := text[found[0]:found[1]]; strings.HasPrefix(part, "$") {
			out = append(out, `"`+strings.Replace(part, "-~/", "-$HOME/", 1)+`"`...)
		} else {
			out = append(out, part...)
		}
		text = text[found[1]:]
	}
	return string(out)
}

// fitsHeredoc reports whether a path, which cannot be quoted there, comes through a here-document as it is meant.
func fitsHeredoc(text string, isLive bool) bool {
	if isLive {
		text = livePart().ReplaceAllString(text, "")
	}
	return !strings.ContainsAny(text, "$`\\\n")
}
