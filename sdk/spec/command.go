package spec

import (
	"encoding/json"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// Command is a line for the shell or, written as a list, a program and its arguments.
type Command struct {
	Line string
	Argv []string
}

// String is the command as people read it.
func (c Command) String() string {
	if c.Argv != nil {
		return strings.Join(c.Argv, " ")
	}
	return c.Line
}

// MarshalJSON writes the form that was read.
func (c Command) MarshalJSON() ([]byte, error) {
	if c.Argv == nil {
		return param.TextNode(c.Line).JSON(), nil
	}
	return json.Marshal(c.Argv)
}

// DecodeNode reads a list, a string, or a bare scalar such as true.
func (c *Command) DecodeNode(d *document.Decoder, n *document.Node, label string) {
	if n.Kind == document.List {
		d.Decode(n, &c.Argv, label)
	} else {
		d.Decode(n, &c.Line, label)
	}
}

// Schema describes both forms.
func (*Command) Schema() *document.Schema {
	return &document.Schema{Type: []string{"string", "array", "boolean"}}
}
