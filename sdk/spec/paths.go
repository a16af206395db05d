package spec

import (
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/spec/internal/param"
)

// Paths are a job's inputs or outputs, as written: one path, a list, or a map from names to either.
type Paths []struct {
	// Name is its key in the map, if any.
	Name, Path string
	at         *document.Node
}

// DecodeNode reads each form.
func (p *Paths) DecodeNode(d *document.Decoder, n *document.Node, label string) {
	*p = Paths{}
	add := func(name string, list *document.Node) {
		var texts []string
		if d.Decode(list, &texts, label); list.Kind == document.Null {
			d.Fail(list, "%s.%s has no path; give it one", label, name)
		}
		for i, text := range texts {
			*p = append(*p, Paths{{name, text, list.Item(i)}}...)
		}
	}
	if n.Kind != document.Map {
		add("", n)
		return
	}
	d.EachEntry(n, label, func(key, list *document.Node) {
		if add(key.Text, list); !param.IsIdentifier(key.Text) {
			d.Fail(key, "%q cannot name one of the %s; use letters, digits and _, and start with no digit", key.Text, label)
		}
	})
}

// Schema describes each form.
func (*Paths) Schema() *document.Schema {
	list := document.Schema{Type: []string{"string", "array"}, Items: &document.Schema{Type: []string{"string"}}}
	return &document.Schema{Type: []string{"string", "array", "object"}, Items: list.Items, Patterns: map[string]*document.Schema{"": &list}}
}

// MarshalJSON writes a list, or a map of lists.
func (p Paths) MarshalJSON() ([]byte, error) {
	all := &document.Node{Kind: document.List}
	for _, each := range p {
		list := all
		if each.Name != "" {
			if all.Kind = document.Map; all.Get(each.Name) == nil {
				all.Add(each.Name, 0, &document.Node{Kind: document.List})
			}
			list = all.Get(each.Name)
		}
		list.Items = append(list.Items, param.TextNode(each.Path))
	}
	return all.JSON(), nil
}

func (p Paths) fields(around *document.Node) (fields []field) {
	for _, each := range p {
		if each.at == nil {
			each.at = around
		}
		fields = append(fields, field{each.Path, pathField, each.at})
	}
	return fields
}

func (p Paths) names() (names []string) {
	for _, each := range p {
		if each.Name != "" {
			names = append(names, each.Name)
		}
	}
	return slices.Compact(names)
}

func (j *Job) paths(key string) Paths {
	if key == "inputs" {
		return j.Inputs
	}
	return j.Outputs
}

// restoreBraces undoes YAML's reading of `inputs: {file}` and `cpus: {n}` as maps.
func restoreBraces(tree *document.Node) {
	var restore func(n *document.Node)
	restore = func(n *document.Node) {
		if n.Kind == document.Map && len(n.Keys) == 1 && n.Items[0].Kind == document.Null && n.Keys[0].Line == n.Line {
			*n = document.Node{Kind: document.String, Line: n.Line, Text: "{" + n.Keys[0].Text + "}"}
		}
		for _, item := range n.Items {
			restore(item)
		}
	}
	for _, job := range tree.At("jobs").Items {
		for _, key := range []string{"inputs", "outputs", "cpus", "memory", "gpus", "runtime", "retries"} {
			if n := job.Get(key); n != nil {
				restore(n)
			}
		}
	}
}
