// Command clientspec prints the OpenAPI document that sdk/client is generated from.
// It marks the schemas that come from sdk's types, so that the client uses those and makes no copies.
package main

import (
	"log"
	"os"
	"reflect"
	"regexp"
	"strings"

	"github.com/belay-hpc/belay/daemon/api"
)

const sdkPath = "github.com/belay-hpc/belay/sdk/"

var importPath = regexp.MustCompile(`[\w./-]+/`)

func main() {
	document := api.Document()
	registry := document.Components.Schemas
	for name, schema := range registry.Map() {
		if t := registry.TypeFromRef("#/components/schemas/" + name); t != nil && strings.HasPrefix(t.PkgPath(), sdkPath) {
			schema.Extensions = extensions(t)
		}
	}
	data, err := document.Downgrade()
	if err == nil {
		_, err = os.Stdout.Write(data)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func extensions(t reflect.Type) map[string]any {
	return map[string]any{
		"x-go-type":        importPath.ReplaceAllString(t.String(), ""),
		"x-go-type-import": map[string]string{"path": t.PkgPath()},
	}
}
