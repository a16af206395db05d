package api

import (
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"fmt"
	"html/template"
	"maps"
	"net/http"
	"path"
	"slices"
	"strings"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"github.com/belay-hpc/belay/sdk/wire"
)

//go:embed reference.html
var referencePage string

// Document is the OpenAPI document, which needs no daemon.
func Document() *huma.OpenAPI { return new(Server).Register(http.NewServeMux()) }

// Operations lists all that a document has, by path.
func Operations(document *huma.OpenAPI) []*huma.Operation {
	var all []*huma.Operation
	for _, route := range slices.Sorted(maps.Keys(document.Paths)) {
		item := document.Paths[route]
		all = append(all, item.Get, item.Head, item.Post, item.Put, item.Patch, item.Delete, item.Options, item.Trace)
	}
	return slices.DeleteFunc(all, func(op *huma.Operation) bool { return op == nil })
}

// serveDocument serves the document and a page that shows it, each made when it is first asked for.
func serveDocument(mux *http.ServeMux, document *huma.OpenAPI) {
	serve := func(name, contentType string, render func() ([]byte, error)) {
		render = sync.OnceValues(render)
		mux.HandleFunc("GET "+wire.BasePath+name, func(w http.ResponseWriter, _ *http.Request) {
			text, err := render()
			if err != nil {
				failure(http.StatusInternalServerError, err.Error()).write(w)
				return
			}
			w.Header().Set("Content-Type", contentType)
			w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
			_, _ = w.Write(text) // the caller may have gone
		})
	}
	serve("/openapi.json", "application/json", func() ([]byte, error) { return json.Marshal(document) })
	serve("/openapi-3.0.json", "application/json", document.Downgrade)
	serve("/docs", "text/html; charset=utf-8", func() ([]byte, error) { return renderReference(document) })
}

// serveMisses answers in the error envelope where no operation does.
func serveMisses(mux *http.ServeMux) {
	const everything = wire.BasePath + "/"
	methods := []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete}
	for _, method := range methods {
		mux.HandleFunc(method+" "+everything, func(w http.ResponseWriter, r *http.Request) {
			allowed := strings.Join(slices.DeleteFunc(slices.Clone(methods), func(other string) bool {
				_, pattern := mux.Handler(&http.Request{Method: other, URL: r.URL})
				return pattern == other+" "+everything
			}), ", ")
			if allowed == "" {
				failure(http.StatusNotFound, fmt.Sprintf("there is no route %q; %s/docs lists them", r.URL.Path, wire.BasePath)).write(w)
				return
			}
			w.Header().Set("Allow", allowed)
			failure(http.StatusMethodNotAllowed, fmt.Sprintf("%q takes %s, and not %s", r.URL.Path, allowed, r.Method)).write(w)
		})
	}
}

// shape is a schema in a few words, which end in the name of another if Link is set.
type shape struct{ Words, Link string }

func shapeOf(schema *huma.Schema) shape {
	switch {
	case schema.Ref != "":
		return shape{Link: path.Base(schema.Ref)}
	case schema.Items != nil:
		item := shapeOf(schema.Items)
		return shape{"list of " + item.Words, item.Link}
	case len(schema.Enum) > 0:
		return shape{Words: "one of " + strings.Trim(fmt.Sprint(schema.Enum), "[]")}
	case schema.Extensions["enum"] != nil:
		return shape{Words: "one of " + strings.Trim(fmt.Sprint(schema.Extensions["enum"]), "[]")}
	}
	extended, _ := schema.Extensions["type"].(string)
	return shape{Words: cmp.Or(schema.Type, extended, "any JSON")}
}

func renderReference(document *huma.OpenAPI) ([]byte, error) {
	page, err := template.New("").Funcs(template.FuncMap{"shape": shapeOf, "has": slices.Contains[[]string]}).Parse(referencePage)
	if err != nil {
		return nil, err
	}
	sections := map[string][]*huma.Operation{}
	for _, op := range Operations(document) {
		sections[op.Tags[0]] = append(sections[op.Tags[0]], op)
	}
	var text bytes.Buffer
	err = page.Execute(&text, struct {
		*huma.Info
		Base     string
		Sections map[string][]*huma.Operation
		Schemas  map[string]*huma.Schema
	}{document.Info, wire.BasePath, sections, document.Components.Schemas.Map()})
	return text.Bytes(), err
}
