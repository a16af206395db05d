package document

import (
	"encoding"
	"encoding/json"
	"reflect"
)

// Schema is a JSON Schema.
type Schema struct {
	Dialect     string             `json:"$schema,omitempty"`
	Title       string             `json:"title,omitempty"`
	Description string             `json:"description,omitempty"`
	Type        []string           `json:"type,omitempty"`
	Enum        []string           `json:"enum,omitempty"`
	Minimum     *float64           `json:"minimum,omitempty"`
	Maximum     float64            `json:"maximum,omitempty"`
	Required    []string           `json:"required,omitempty"`
	Properties  map[string]*Schema `json:"properties,omitempty"`
	Patterns    map[string]*Schema `json:"patternProperties,omitempty"`
	Additional  *bool              `json:"additionalProperties,omitempty"`
	Items       *Schema            `json:"items,omitempty"`
}

// Described is a Decodable that has a schema.
type Described interface{ Schema() *Schema }

// Schema describes the documents that decode into the type.
func (r Rules) Schema(t reflect.Type) *Schema { return r.schema(t, Rule{}) }

func (r Rules) schema(t reflect.Type, rule Rule) *Schema {
	switch zero := reflect.New(t).Interface().(type) {
	case Described:
		return zero.Schema()
	case *json.RawMessage:
		return &Schema{}
	case encoding.TextUnmarshaler:
		return &Schema{Type: []string{"string", "number"}}
	}
	switch t.Kind() {
	case reflect.Pointer:
		return r.schema(t.Elem(), rule)
	case reflect.Slice:
		s := &Schema{Type: []string{"array"}, Items: r.schema(t.Elem(), rule)}
		if t.Elem().Kind() != reflect.Struct {
			s.Type = append(s.Type, s.Items.Type...)
		}
		return s
	case reflect.Map:
		return &Schema{Type: []string{"object"}, Patterns: map[string]*Schema{"": r.schema(t.Elem(), rule)}}
	case reflect.Struct:
		s := &Schema{Type: []string{"object"}, Properties: map[string]*Schema{}, Additional: new(false)}
		for _, f := range Fields(t) {
			s.Properties[f.Name] = r.schema(f.Type, r[f.id])
			if s.Properties[f.Name].Description = f.Doc; r[f.id].Required {
				s.Required = append(s.Required, f.Name)
			}
		}
		return s
	case reflect.String:
		return &Schema{Type: []string{"string", "number", "boolean"}, Enum: rule.Choices}
	case reflect.Bool:
		return &Schema{Type: []string{"boolean"}}
	case reflect.Float64:
		return &Schema{Type: []string{"number", "string"}, Minimum: &rule.Min, Maximum: rule.Max}
	default: // a string may hold a variable
		return &Schema{Type: []string{"integer", "string"}, Minimum: &rule.Min, Maximum: rule.Max}
	}
}
