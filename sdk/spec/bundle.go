package spec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"

	"github.com/goccy/go-yaml"
)

// Bundle is a workflow file together with every file that it refers to, so
// that a daemon can expand it without reading any path that a caller named.
type Bundle struct {
	Main  string            `json:"main" doc:"The key in files of the workflow file; its extension picks the parser."`
	Files map[string]string `json:"files" doc:"The text of each file, by the path that refers to it."`
}

// Read loads the workflow file at path and the files that it refers to.
func Read(path string) (Bundle, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return Bundle{}, err
	}
	return Bundle{Main: path, Files: map[string]string{path: string(text)}}, nil
}

// Parse reads the bundle's main file.
func (b Bundle) Parse() (*Workflow, error) {
	data, err := yaml.YAMLToJSON([]byte(b.Files[b.Main]))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", b.Main, err)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	var w Workflow
	if err := decoder.Decode(&w); err != nil {
		return nil, fmt.Errorf("%s: %w", b.Main, err)
	}
	return &w, nil
}

// Expand parses the bundle's main file and expands it.
func (b Bundle) Expand() (*Graph, error) {
	w, err := b.Parse()
	if err != nil {
		return nil, err
	}
	return w.Expand()
}
