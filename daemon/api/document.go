package api

import (
	"reflect"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/sdk/wire"
	"github.com/belay-hpc/belay/sdk/workflow"
)

func newConfig() huma.Config {
	config := huma.DefaultConfig("belay", Version)
	config.Info.Description = "Workflows of shell jobs. The routes are those of Torc's API, and belay's own."
	config.Servers = []*huma.Server{{URL: wire.BasePath}}
	config.CreateHooks, config.DocsPath, config.SchemasPath, config.OpenAPIPath = nil, "", "", ""
	// Torc's clients send back whole records, with fields that other versions of it have.
	config.AllowAdditionalPropertiesByDefault = true
	format := huma.Format{Marshal: huma.DefaultJSONFormat.Marshal, Unmarshal: decodeBody}
	config.Formats = map[string]huma.Format{"application/json": format, "json": format}
	config.Transformers = []huma.Transformer{limitReply}
	config.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"basic": {Type: "http", Scheme: "basic"}}
	config.Security = []map[string][]string{{}, {"basic": {}}}
	config.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[workflow.Status](), reflect.TypeFor[statusSchema]())
	config.Components.Schemas.RegisterTypeAlias(reflect.TypeFor[wire.Time](), reflect.TypeFor[timeSchema]())
	return config
}

// A status or a time is written as a string, and also read from a number. huma does not check what is
// in Extensions, so generated clients see a plain string, and the type's own UnmarshalJSON does the checking.
type (
	statusSchema struct{}
	timeSchema   struct{}
)

func (statusSchema) Schema(huma.Registry) *huma.Schema {
	var names []string
	for _, status := range workflow.Statuses() {
		names = append(names, status.String())
	}
	return &huma.Schema{Extensions: map[string]any{"type": huma.TypeString, "enum": names}}
}

func (timeSchema) Schema(huma.Registry) *huma.Schema {
	return &huma.Schema{Extensions: map[string]any{"type": huma.TypeString}}
}

// tidy leaves unsaid that an object may have further fields, which is the default. Generators would make a map for them.
func tidy(document *huma.OpenAPI) {
	for _, schema := range document.Components.Schemas.Map() {
		if schema.AdditionalProperties == true {
			schema.AdditionalProperties = nil
		}
	}
}
