package spec

import (
	"bytes"
	"encoding/json"

	"github.com/belay-hpc/belay/sdk/document"
)

// JSON writes the workflow as a file that reads back the same. Sweeps stay unexpanded; variables are filled in.
func (w *Workflow) JSON() ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(w)
	return out.Bytes(), err
}

// YAML writes what JSON does, as YAML.
func (w *Workflow) YAML() ([]byte, error) {
	text, err := w.JSON()
	if err != nil {
		return nil, err
	}
	return document.JSONToYAML(text)
}
