package spec

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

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
	b := Bundle{Main: path, Files: map[string]string{}}
	return b, b.gather()
}

func (b Bundle) gather() error {
	if _, seen := b.Files[b.Main]; seen {
		return nil
	}
	text, err := os.ReadFile(b.Main)
	if err != nil {
		return err
	}
	b.Files[b.Main] = string(text)
	w, err := b.Parse()
	if err != nil {
		return err
	}
	for _, job := range w.Jobs {
		if job.Workflow != "" {
			if err := (Bundle{Main: b.beside(job.Workflow), Files: b.Files}).gather(); err != nil {
				return err
			}
		}
	}
	return nil
}

// Child gives the bundle of the sub-workflow that a job's workflow field names.
func (b Bundle) Child(path string) (Bundle, error) {
	child := Bundle{Main: b.beside(path), Files: b.Files}
	if _, held := b.Files[child.Main]; !held {
		return Bundle{}, fmt.Errorf("the sub-workflow %s was not sent with %s", child.Main, b.Main)
	}
	return child, nil
}

// beside resolves a path against the folder of the main file.
func (b Bundle) beside(path string) string {
	if filepath.IsAbs(path) {
		return filepath.Clean(path)
	}
	return filepath.Join(filepath.Dir(b.Main), path)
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
