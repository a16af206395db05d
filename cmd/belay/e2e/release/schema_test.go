package release

import (
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strings"
)

// schema is the part of JSON Schema that says what fields there are.
type schema struct {
	Ref                  string `json:"$ref"`
	Type                 typeList
	Enum                 []json.RawMessage
	Required             []string
	Properties           map[string]*schema
	PatternProperties    map[string]*schema
	AdditionalProperties *schema
	Items                *schema
	AllOf, AnyOf, OneOf  []*schema
	ReadOnly             bool
	Defs                 map[string]*schema `json:"$defs"`
	Definitions          map[string]*schema
}

// UnmarshalJSON also reads the schemas true and false, which name no field.
func (s *schema) UnmarshalJSON(text []byte) error {
	type plain schema
	if text[0] != '{' {
		return nil
	}
	return json.Unmarshal(text, (*plain)(s))
}

type typeList []string

func (l *typeList) UnmarshalJSON(text []byte) error {
	if text[0] == '"' {
		text = slices.Concat([]byte("["), text, []byte("]"))
	}
	return json.Unmarshal(text, (*[]string)(l))
}

// schemaReader adds fields by their paths, so that it does not matter what a schema is called or where it is defined.
type schemaReader struct {
	surface
	named map[string]*schema
}

// add gives the element the schema's types, and adds its fields. within has the references that led here.
func (r schemaReader) add(name string, e element, s *schema, within ...string) {
	if s == nil {
		return
	}
	if s.Ref != "" && !slices.Contains(within, s.Ref) {
		r.add(name, e, r.named[path.Base(s.Ref)], append(slices.Clip(within), s.Ref)...)
		return
	}
	e.Types, e.Values = slices.Concat(r.surface[name].Types, s.Type), r.surface[name].Values
	for _, value := range s.Enum {
		e.Values = append(e.Values, string(value))
	}
	r.surface[name] = e
	part := element{Parent: name, IsInput: e.IsInput}
	for key, field := range s.Properties {
		if !e.IsInput || !field.ReadOnly {
			r.add(name+"."+key, element{Parent: name, IsInput: e.IsInput, IsRequired: slices.Contains(s.Required, key)}, field, within...)
		}
	}
	for pattern, field := range s.PatternProperties {
		r.add(name+"./"+pattern+"/", part, field, within...)
	}
	if more := s.AdditionalProperties; more != nil && (more.Ref != "" || more.Type != nil) {
		r.add(name+".*", part, more, within...)
	}
	r.add(name+"[]", part, s.Items, within...)
	for _, choice := range slices.Concat(s.AllOf, s.AnyOf, s.OneOf) {
		r.add(name, e, choice, within...)
	}
}

// addSchema adds an input that a whole JSON Schema document describes.
func (s surface) addSchema(name, parent string, text []byte) error {
	var root schema
	if err := json.Unmarshal(text, &root); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	named := root.Defs
	if named == nil {
		named = root.Definitions
	}
	schemaReader{s, named}.add(name, element{Parent: parent, IsInput: true}, &root)
	return nil
}

type body struct {
	Required bool
	Content  map[string]struct{ Schema *schema }
}

type operation struct {
	OperationID string
	Parameters  []struct {
		Name, In string
		Required bool
		Schema   *schema
	}
	RequestBody body
	Responses   map[string]body
}

// addRoutes adds the operations of an OpenAPI document.
func (s surface) addRoutes(text []byte) error {
	var document struct {
		Paths      map[string]map[string]operation
		Components struct{ Schemas map[string]*schema }
	}
	if err := json.Unmarshal(text, &document); err != nil {
		return fmt.Errorf("the OpenAPI document: %w", err)
	}
	r := schemaReader{s, document.Components.Schemas}
	for route, methods := range document.Paths {
		for method, op := range methods {
			name := "route " + strings.ToUpper(method) + " " + route
			// Generated clients name their methods after the id.
			s[name] = element{Values: []string{op.OperationID}}
			for _, p := range op.Parameters {
				r.add(name+" "+p.In+" parameter "+p.Name, element{Parent: name, IsInput: true, IsRequired: p.Required}, p.Schema)
			}
			for media, content := range op.RequestBody.Content {
				r.add(name+" request "+media, element{Parent: name, IsInput: true, IsRequired: op.RequestBody.Required}, content.Schema)
			}
			for status, response := range op.Responses {
				reply := name + " reply " + status
				s[reply] = element{Parent: name}
				for media, content := range response.Content {
					r.add(reply+" "+media, element{Parent: reply}, content.Schema)
				}
			}
		}
	}
	return nil
}
