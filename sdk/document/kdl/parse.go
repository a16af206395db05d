// Package kdl parses version 2 of the KDL document language.
//
// Start reading at parse.go, which has the nodes; scalar.go has their values.
package kdl

import (
	"strings"
	"unicode/utf8"

	"github.com/belay-hpc/belay/sdk/document"
)

// Node is a name with its arguments, properties and children.
type Node struct {
	Name string
	// Type is the annotation in parentheses, if there is one.
	Type       *string
	Line       int32
	Arguments  []Value
	Properties []Property
	Children   []*Node
}

// Value is a scalar. A number keeps its spelling; #inf, #-inf and #nan lose their #.
type Value struct {
	*document.Node
	Type *string
}

// Property is a named value. Of several with one name, KDL counts the last.
type Property struct {
	Name string
	Value
}

// Parse reads a document's top-level nodes. Its error is a *document.Problem.
func Parse(text string) ([]*Node, error) {
	p := parser{rest: strings.TrimPrefix(text, "\ufeff"), line: 1}
	if at := strings.IndexFunc(p.rest, isDisallowed); at >= 0 || !utf8.ValidString(text) {
		p.take(max(at, 0))
		p.fail("the character %U may not appear in KDL; remove it, or write it as an escape", p.peek())
	}
	nodes := p.nodes(0)
	if p.rest != "" {
		p.fail("this } closes nothing; remove it")
	}
	if p.err != nil {
		return nil, p.err
	}
	return nodes, nil
}

// parser stops at its first error by dropping the rest of its input.
type parser struct {
	rest string
	line int
	err  error
}

const endOfFile = -1

func (p *parser) fail(format string, args ...any) {
	if p.err == nil {
		p.err = document.Errorf(p.line, format, args...)
	}
	p.rest = ""
}

func (p *parser) peek() rune {
	if p.rest == "" {
		return endOfFile
	}
	r, _ := utf8.DecodeRuneInString(p.rest)
	return r
}

func (p *parser) take(n int) string {
	taken := p.rest[:n]
	p.rest, p.line = p.rest[n:], p.line+strings.Count(taken, "\n")
	return taken
}

func (p *parser) takeWhile(matches func(rune) bool) string {
	return p.take(len(p.rest) - len(strings.TrimLeftFunc(p.rest, matches)))
}

func (p *parser) skip(prefix string) bool {
	found := strings.HasPrefix(p.rest, prefix)
	if found {
		p.take(len(prefix))
	}
	return found
}

func isNewline(r rune) bool {
	return r >= '\n' && r <= '\r' || r == 0x85 || r == 0x2028 || r == 0x2029
}

func isSpace(r rune) bool {
	return r == ' ' || r == '\t' || r == 0xa0 || r == 0x1680 || r >= 0x2000 && r <= 0x200a || r == 0x202f || r == 0x205f || r == 0x3000
}

func isDisallowed(r rune) bool {
	return r <= 8 || r >= 0xe && r <= 0x1f || r == 0x7f || r == 0x200e || r == 0x200f ||
		r >= 0x202a && r <= 0x202e || r >= 0x2066 && r <= 0x2069 || r == 0xfeff
}

// skipLineEnd takes a newline, with the // comment before it if there is one.
func (p *parser) skipLineEnd() bool {
	commented := p.skip("//")
	if commented {
		p.takeWhile(func(r rune) bool { return !isNewline(r) })
	}
	return p.skip("\r\n") || isNewline(p.peek()) && p.skip(string(p.peek())) || commented
}

// skipBlanks takes spaces and /* */ comments, which nest.
func (p *parser) skipBlanks() {
	for p.takeWhile(isSpace); p.skip("/*"); p.takeWhile(isSpace) {
		for open, line := 1, p.line; open > 0; {
			switch {
			case p.rest == "":
				p.line = line
				p.fail("the comment is never closed; end it with */")
				return
			case p.skip("/*"):
				open++
			case p.skip("*/"):
				open--
			default:
				p.take(1)
			}
		}
	}
}

// skipNodeSpace takes what may separate the parts of a node, and reports whether there was any.
func (p *parser) skipNodeSpace() bool {
	before := len(p.rest)
	for p.skipBlanks(); p.skip(`\`); p.skipBlanks() {
		if p.skipBlanks(); !p.skipLineEnd() && p.rest != "" {
			p.fail(`a \ continues a node on the next line, so nothing may follow it; put text in quotes`)
		}
	}
	return len(p.rest) < before
}

func (p *parser) skipLineSpace() {
	for p.skipNodeSpace(); p.skipLineEnd(); {
		p.skipNodeSpace()
	}
}

// skipSlashdash takes a /-, which comments out what comes next.
func (p *parser) skipSlashdash() bool {
	found := p.skip("/-")
	if found {
		p.skipLineSpace()
	}
	return found
}

func (p *parser) nodes(depth int) (nodes []*Node) {
	if depth > document.MaxNesting {
		p.fail("blocks are nested deeper than the limit of %d; flatten them", document.MaxNesting)
	}
	for p.skipLineSpace(); p.rest != "" && p.peek() != '}'; p.skipLineSpace() {
		dropped := p.skipSlashdash()
		if n := p.node(depth); !dropped {
			nodes = append(nodes, n)
		}
	}
	return nodes
}

func (p *parser) node(depth int) *Node {
	n := &Node{Line: int32(p.line)}
	n.Type = p.annotation()
	n.Name = p.name()
	var sawBlock, hasChildren bool
	for {
		spaced := p.skipNodeSpace()
		if p.rest == "" || p.peek() == '}' || p.skip(";") || p.skipLineEnd() {
			return n
		}
		dropped := p.skipSlashdash()
		switch line := p.line; {
		case (dropped || !hasChildren) && p.skip("{"):
			children := p.nodes(depth + 1)
			if !p.skip("}") {
				p.line = line
				p.fail("the block of %s is never closed; end it with }", n.Name)
			}
			if sawBlock = true; !dropped {
				n.Children, hasChildren = children, true
			}
		case sawBlock:
			p.fail("something follows the block of %s; start a new line or put a ; after the }", n.Name)
		case !spaced && !dropped:
			p.fail("unexpected %q; put a space between values, and text with punctuation in quotes", p.peek())
		case dropped:
			p.entry(new(Node))
		default:
			p.entry(n)
		}
	}
}

// entry reads an argument or a property.
func (p *parser) entry(n *Node) {
	first := p.value()
	ahead := *p
	if ahead.skipNodeSpace(); !ahead.skip("=") {
		n.Arguments = append(n.Arguments, first)
		return
	}
	if *p = ahead; first.Kind != document.String || first.Type != nil {
		p.fail("the name of a property must be plain text; put it in quotes")
	}
	p.skipNodeSpace()
	n.Properties = append(n.Properties, Property{first.Text, p.value()})
}

func (p *parser) annotation() *string {
	if !p.skip("(") {
		return nil
	}
	p.skipNodeSpace()
	name := p.name()
	if p.skipNodeSpace(); !p.skip(")") {
		p.fail("the type is never closed; end it with ), or put text with parentheses in quotes")
	}
	p.skipNodeSpace()
	return &name
}

func (p *parser) name() string {
	name := p.scalar()
	if name.Kind != document.String {
		p.fail("%s cannot be a name; put it in quotes", name.Text)
	}
	return name.Text
}

func (p *parser) value() Value {
	annotation := p.annotation()
	return Value{p.scalar(), annotation}
}
