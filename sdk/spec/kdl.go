package spec

import (
	"reflect"
	"strings"

	"github.com/belay-hpc/belay/sdk/document"
	"github.com/belay-hpc/belay/sdk/document/kdl"
)

// parseKDL gives the tree that the same workflow has in YAML. KDL does not mark lists,
// so the type of each field says whether its nodes are the entries of one.
func parseKDL(text string) (*document.Node, error) {
	nodes, err := kdl.Parse(text)
	if err != nil {
		return nil, err
	}
	return kdlMap(&kdl.Node{Line: 1, Children: nodes}, reflect.TypeFor[Workflow]()), nil
}

// kdlField finds the field of t that a node fills. The entries of a list are named in the singular.
func kdlField(t reflect.Type, name string) (string, reflect.Type) {
	if t != nil && t.Kind() == reflect.Map {
		return name, t.Elem()
	}
	if t == nil || t.Kind() != reflect.Struct {
		return name, nil
	}
	fields := document.Fields(t)
	for _, spelling := range []string{name, name + "s", name + "es", strings.Replace(name, "depends_on_job", "depends_on", 1)} {
		if i := document.FindField(fields, spelling); i >= 0 {
			return spelling, fields[i].Type
		}
	}
	return name, nil
}

// kdlMap makes a map of a node's properties and children. t is nil where any keys may appear.
func kdlMap(from *kdl.Node, t reflect.Type) *document.Node {
	out := &document.Node{Kind: document.Map, Line: from.Line}
	// A second argument becomes a second name, which the decoder refuses.
	for _, argument := range from.Arguments {
		out.Add("name", argument.Line, argument.Node)
	}
	var members []*kdl.Node
	for _, p := range from.Properties {
		members = append(members, &kdl.Node{Name: p.Name, Line: p.Line, Arguments: []kdl.Value{p.Value}})
	}
	lists := map[string]*document.Node{}
	for _, member := range append(members, from.Children...) {
		name, field := kdlField(t, member.Name)
		if field != nil && field.Kind() == reflect.Pointer {
			field = field.Elem()
		}
		if field == reflect.TypeFor[Paths]() && len(member.Children)+len(member.Properties) == 0 {
			field = reflect.TypeFor[[]string]()
		}
		if field == nil || field.Kind() != reflect.Slice || field.Name() != "" {
			out.Add(name, member.Line, kdlValue(member, field))
			continue
		}
		if lists[name] == nil {
			lists[name] = &document.Node{Kind: document.List, Line: member.Line}
			out.Add(name, member.Line, lists[name])
		}
		if value := kdlValue(member, field.Elem()); value.Kind == document.List {
			lists[name].Items = append(lists[name].Items, value.Items...)
		} else {
			lists[name].Items = append(lists[name].Items, value)
		}
	}
	return out
}

func kdlValue(from *kdl.Node, t reflect.Type) *document.Node {
	isBlock := t != nil && t.Kind() == reflect.Struct && t != reflect.TypeFor[Command]()
	switch {
	case isBlock || len(from.Children)+len(from.Properties) > 0:
		return kdlMap(from, t)
	case len(from.Arguments) == 0:
		return &document.Node{Line: from.Line}
	case len(from.Arguments) > 1:
		list := &document.Node{Kind: document.List, Line: from.Line}
		for _, argument := range from.Arguments {
			list.Items = append(list.Items, argument.Node)
		}
		return list
	}
	value := from.Arguments[0].Node
	if from.Name == "data" && t != nil && t.Kind() == reflect.Slice && value.Kind == document.String {
		// User data is JSON in a string.
		if parsed, err := document.ParseJSON(value.Text); err == nil {
			return parsed.AtLine(value.Line)
		}
	}
	return value
}
