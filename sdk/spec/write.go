package spec

import (
	"bytes"
	"encoding/json"

	"github.com/goccy/go-yaml"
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
	return yaml.JSONToYAML(text)
}

// MarshalJSON writes an object, in the order of expansion.
func (p Parameters) MarshalJSON() ([]byte, error) {
	var members [][]byte
	for _, each := range p {
		member, err := json.Marshal(map[string]string{each.Name: each.Values})
		if err != nil {
			return nil, err
		}
		members = append(members, member[1:len(member)-1])
	}
	return []byte("{" + string(bytes.Join(members, []byte(","))) + "}"), nil
}
