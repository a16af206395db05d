package kdl

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/belay-hpc/belay/sdk/document"
)

var numberPattern = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[+-]?(0x[[:xdigit:]][[:xdigit:]_]*|0o[0-7][0-7_]*|0b[01][01_]*|\d[\d_]*(\.\d[\d_]*)?([eE][+-]?\d[\d_]*)?)$`)
})

var keywords = map[string]document.Kind{
	"true": document.Bool, "false": document.Bool, "null": document.Null, "inf": document.Number, "-inf": document.Number, "nan": document.Number,
}

func isWordCharacter(r rune) bool {
	return !isSpace(r) && !isNewline(r) && !strings.ContainsRune(`\/(){};[]"#=`, r)
}

func startsLikeNumber(word string) bool {
	if word[0] == '+' || word[0] == '-' {
		word = word[1:]
	}
	word = strings.TrimPrefix(word, ".")
	return word != "" && word[0] >= '0' && word[0] <= '9'
}

func (p *parser) scalar() *document.Node {
	n := &document.Node{Kind: document.String, Line: int32(p.line)}
	hashes := p.takeWhile(func(r rune) bool { return r == '#' })
	if p.peek() == '"' {
		n.Text = p.quoted(hashes)
		return n
	}
	n.Text = p.takeWhile(isWordCharacter)
	switch kind, isKeyword := keywords[n.Text]; {
	case isKeyword && hashes == "#":
		n.Kind = kind
	case hashes != "":
		p.fail("%s%s is not a keyword; comments start with //", hashes, n.Text)
	case isKeyword:
		p.fail("write #%s, as KDL 2 does, or put it in quotes", n.Text)
	case n.Text == "":
		p.fail("expected a name or a value, but found %.10q; put text with punctuation in quotes", p.rest)
	case !startsLikeNumber(n.Text):
	case numberPattern().MatchString(n.Text):
		n.Kind = document.Number
	default:
		p.fail("%s is not a number; put it in quotes", n.Text)
	}
	return n
}

// quoted reads a string, which is raw if hashes came before it.
func (p *parser) quoted(hashes string) string {
	quote, raw := `"`, hashes != ""
	if strings.HasPrefix(p.rest, `"""`) {
		quote = `"""`
	}
	p.take(len(quote))
	// Escaped white space goes first, then the indentation, and only then the other escapes.
	var body strings.Builder
	for line, closer := p.line, quote+hashes; !p.skip(closer); {
		r := p.peek()
		switch {
		case r == endOfFile || isNewline(r) && quote == `"`:
			p.line = line
			p.fail(`the string is never closed; end it with %s, and use """ for several lines`, closer)
			return ""
		case isNewline(r):
			p.skipLineEnd()
			body.WriteByte('\n')
		case r == '\\' && !raw:
			if p.take(1); p.takeWhile(func(r rune) bool { return isSpace(r) || isNewline(r) }) == "" {
				body.WriteString(`\` + p.take(min(1, len(p.rest))))
			}
		default:
			_, size := utf8.DecodeRuneInString(p.rest)
			body.WriteString(p.take(size))
		}
	}
	text := body.String()
	if quote != `"` {
		text = p.dedent(text)
	}
	if raw {
		return text
	}
	return p.unescape(text)
}

// dedent removes the indentation of the closing quotes from every line.
func (p *parser) dedent(text string) string {
	lines := strings.Split(text, "\n")
	indent := lines[len(lines)-1]
	if len(lines) < 2 || lines[0] != "" || strings.TrimFunc(indent, isSpace) != "" {
		p.fail(`the opening """ must end its line, and the closing """ must start its own`)
		return ""
	}
	lines = slices.Clone(lines[1 : len(lines)-1])
	for i, line := range lines {
		var indented bool
		if strings.TrimFunc(line, isSpace) == "" {
			lines[i] = ""
		} else if lines[i], indented = strings.CutPrefix(line, indent); !indented {
			p.fail(`indent every line of the string at least as its closing """ is`)
		}
	}
	return strings.Join(lines, "\n")
}

func (p *parser) unescape(text string) string {
	var out strings.Builder
	for {
		plain, rest, escaped := strings.Cut(text, `\`)
		if out.WriteString(plain); !escaped || rest == "" {
			return out.String()
		}
		if i := strings.IndexByte(`nrt\"bfs`, rest[0]); i >= 0 {
			out.WriteByte("\n\r\t\\\"\b\f "[i])
			text = rest[1:]
			continue
		}
		escape, after, closed := strings.Cut(rest, "}")
		digits, isUnicode := strings.CutPrefix(escape, "u{")
		code, err := strconv.ParseUint(digits, 16, 31)
		if !closed || !isUnicode || err != nil || len(digits) > 6 || !utf8.ValidRune(rune(code)) {
			p.fail(`\%.1s is not a valid escape; write a backslash as \\, or use a raw string: #"…"#`, rest)
			return ""
		}
		out.WriteRune(rune(code))
		text = after
	}
}
