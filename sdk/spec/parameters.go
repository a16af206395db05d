package spec

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// Parameters keeps the file's order, which is the order of expansion.
type Parameters []Parameter

// Parameter is a name and the text of its range, list or single value. A native list is JSON text.
type Parameter struct {
	Name, Values string
	// Glob, in place of Values, is a pattern of paths. Those that match are the values.
	Glob string
}

// DecodeNode reads a map.
func (p *Parameters) DecodeNode(d *document.Decoder, n *document.Node, label string) {
	d.EachEntry(n, label, func(key, values *document.Node) {
		each := Parameter{Name: key.Text}
		switch {
		case values.Kind == document.List:
			each.Values = string(values.JSON())
		case values.Get("glob") != nil:
			if d.Decode(values.Get("glob"), &each.Glob, "glob"); len(values.Keys) > 1 || each.Glob == "" && values.Get("glob").Items == nil {
				d.Fail(values, `parameter %s: give one pattern and nothing else, as in {glob: "data/*.txt"}; one that holds a comma needs the quotes`, key.Text)
			}
		case len(values.Keys) == 1 && values.Items[0].Kind == document.Null: // YAML reads {1:5} as a map
			each.Values = values.Keys[0].Text
		case values.Kind == document.Number && !param.IsZeroPadded(strings.TrimLeft(values.Text, "+-")) && param.ItemValue(values.Text).IsLossy():
			each.Values = param.ItemValue(values.Text).Text // as text it would keep its spelling
		default:
			d.Decode(values, &each.Values, "parameter "+key.Text)
		}
		*p = append(*p, each)
	})
}

// Schema describes the map.
func (*Parameters) Schema() *document.Schema {
	values := &document.Schema{
		Type: []string{"string", "array", "number", "boolean", "object"}, Additional: new(false),
		Properties: map[string]*document.Schema{"glob": {Type: []string{"string"}, Description: "A pattern such as data/*.txt: one value for each path that matches."}},
	}
	return &document.Schema{Type: []string{"object"}, Patterns: map[string]*document.Schema{"": values}}
}

// MarshalJSON writes an object, in the order of expansion.
func (p Parameters) MarshalJSON() ([]byte, error) {
	object := &document.Node{Kind: document.Map}
	for _, each := range p {
		values := param.TextNode(each.Values)
		if each.Glob != "" {
			values = &document.Node{Kind: document.Map}
			values.Add("glob", 0, param.TextNode(each.Glob))
		}
		object.Add(each.Name, 0, values)
	}
	return object.JSON(), nil
}
