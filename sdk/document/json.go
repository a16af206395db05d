package document

import (
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// ParseJSON reads JSON or JSON5.
func ParseJSON(text string) (*Node, error) {
	p := jsonParser{rest: text, line: 1}
	root, err := p.value(0)
	if p.skipSpace(); err == nil && p.rest != "" {
		return nil, p.expected("the end of the file")
	}
	return root, err
}

type jsonParser struct {
	rest string
	line int
}

func (p *jsonParser) take(n int) string {
	taken := p.rest[:n]
	p.rest, p.line = p.rest[n:], p.line+strings.Count(taken, "\n")
	return taken
}

func (p *jsonParser) skipSpace() {
	for {
		p.take(len(p.rest) - len(strings.TrimLeftFunc(p.rest, func(r rune) bool { return unicode.IsSpace(r) || r == '\ufeff' })))
		if strings.HasPrefix(p.rest, "//") {
			comment, _, _ := strings.Cut(p.rest, "\n")
			p.take(len(comment))
		} else if strings.HasPrefix(p.rest, "/*") && strings.Contains(p.rest[2:], "*/") {
			p.take(strings.Index(p.rest[2:], "*/") + 4)
		} else {
			return
		}
	}
}

// skip takes the next character if it is c.
func (p *jsonParser) skip(c byte) bool {
	if p.skipSpace(); p.rest == "" || p.rest[0] != c {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

func (p *jsonParser) expected(what string) error {
	if p.rest == "" {
		return Errorf(p.line, "expected %s, but the file ends; close every bracket", what)
	}
	found, _, _ := strings.Cut(p.rest, "\n")
	return Errorf(p.line, "expected %s, but found %.20q", what, found)
}

func (p *jsonParser) value(depth int) (*Node, error) {
	if depth > MaxNesting {
		return nil, errNesting(p.line)
	}
	p.skipSpace()
	n := &Node{Line: int32(p.line)}
	switch {
	case p.skip('{'):
		n.Kind = Map
		return n, p.entries(n, '}', depth)
	case p.skip('['):
		n.Kind = List
		return n, p.entries(n, ']', depth)
	case p.atQuote():
		n.Kind = String
		return n, p.quoted(n)
	}
	switch n.Text = p.word(); {
	case n.Text == "null":
	case n.Text == "true" || n.Text == "false":
		n.Kind = Bool
	case isJSONNumber(n.Text):
		n.Kind = Number
	default:
		return nil, p.expected("a value (text goes in straight quotes)")
	}
	p.take(len(n.Text))
	return n, nil
}

func isJSONNumber(word string) bool {
	_, floatErr := strconv.ParseFloat(word, 64)
	_, hexErr := strconv.ParseInt(word, 0, 64)
	return floatErr == nil || hexErr == nil
}

func (p *jsonParser) atQuote() bool { return p.rest != "" && (p.rest[0] == '"' || p.rest[0] == '\'') }

// word is the unquoted key, number or keyword that comes next.
func (p *jsonParser) word() string {
	after := strings.TrimLeftFunc(p.rest, func(r rune) bool {
		return unicode.In(r, unicode.Letter, unicode.Digit, unicode.Mark) || strings.ContainsRune("_$+-.", r)
	})
	return p.rest[:len(p.rest)-len(after)]
}

func (p *jsonParser) entries(n *Node, closer byte, depth int) error {
	for !p.skip(closer) {
		if n.Kind == Map {
			key := &Node{Kind: String, Line: int32(p.line)}
			if p.atQuote() {
				if err := p.quoted(key); err != nil {
					return err
				}
			} else if key.Text = p.take(len(p.word())); key.Text == "" {
				return p.expected("a key or }")
			}
			if n.Keys = append(n.Keys, key); !p.skip(':') {
				return p.expected("a colon after the key")
			}
		}
		item, err := p.value(depth + 1)
		if err != nil {
			return err
		}
		if n.Items = append(n.Items, item); p.skip(',') {
			continue
		}
		if !p.skip(closer) {
			return p.expected("a comma or " + string(closer))
		}
		break
	}
	return nil
}

func (p *jsonParser) quoted(n *Node) error {
	stops := p.take(1) + "\\\n"
	var text []byte
	for {
		stop := strings.IndexAny(p.rest, stops)
		if stop < 0 || p.rest[stop] == '\n' || p.rest[stop:] == `\` {
			return Errorf(p.line, `the string has no closing quote on its line; close it, and write a line break as \n`)
		}
		if n.Text = p.take(stop); p.take(1) != `\` {
			if text != nil {
				n.Text = string(text) + n.Text
			}
			return nil
		}
		r, err := p.escape()
		if err != nil {
			return err
		}
		if text = append(text, n.Text...); r >= 0 {
			text = utf8.AppendRune(text, r)
		}
	}
}

// escape reads what follows a backslash. A line continuation is -1.
func (p *jsonParser) escape() (rune, error) {
	r, size := utf8.DecodeRuneInString(p.rest)
	p.take(size)
	if i := strings.IndexRune("bfnrtv0", r); i >= 0 {
		return rune("\b\f\n\r\t\v\x00"[i]), nil
	}
	switch r {
	case '\n', '\u2028', '\u2029':
		return -1, nil
	case 'x':
		return p.hex(2)
	case 'u':
		high, err := p.hex(4)
		if err != nil || !utf16.IsSurrogate(high) || !strings.HasPrefix(p.rest, `\u`) {
			return high, err
		}
		p.take(2)
		low, err := p.hex(4)
		return utf16.DecodeRune(high, low), err
	}
	return r, nil
}

func (p *jsonParser) hex(digits int) (rune, error) {
	code, err := strconv.ParseUint(p.rest[:min(digits, len(p.rest))], 16, 16)
	if err != nil || len(p.rest) < digits {
		return 0, p.expected(`hexadecimal digits (write a plain backslash as \\)`)
	}
	p.take(digits)
	return rune(code), nil
}
