package spec

import (
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
)

// Parameters keeps the file's order, which is the order of expansion.
type Parameters []Parameter

// Parameter is a name and the text of its range, list or single value. A native list is JSON text.
type Parameter struct{ Name, Values string }

// DecodeNode reads a map.
func (p *Parameters) DecodeNode(d *document.Decoder, n *document.Node, label string) {
	d.EachEntry(n, label, func(key, values *document.Node) {
		each := Parameter{Name: key.Text}
		switch {
		case values.Kind == document.List:
			each.Values = string(values.JSON())
		case len(values.Keys) == 1 && values.Items[0].Kind == document.Null: // YAML reads {1:5} as a map
			each.Values = values.Keys[0].Text
		case values.Kind == document.Number && !isZeroPadded(strings.TrimLeft(values.Text, "+-")) && itemValue(values.Text).isLossy():
			each.Values = itemValue(values.Text).text // as text it would keep its spelling
		default:
			d.Decode(values, &each.Values, "parameter "+key.Text)
		}
		*p = append(*p, each)
	})
}

// Schema describes the map.
func (*Parameters) Schema() *document.Schema {
	return &document.Schema{Type: []string{"object"}, Patterns: map[string]*document.Schema{"": {Type: []string{"string", "array", "number", "boolean"}}}}
}

// MarshalJSON writes an object, in the order of expansion.
func (p Parameters) MarshalJSON() ([]byte, error) {
	object := &document.Node{Kind: document.Map}
	for _, each := range p {
		object.Add(each.Name, 0, textNode(each.Values))
	}
	return object.JSON(), nil
}
