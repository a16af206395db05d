package spec

import (
	"bytes"
	"encoding/json"
	"slices"

	"github.com/belay-hpc/belay/sdk/document"
)

// JSON writes the workflow as a file that reads back the same. Sweeps stay unexpanded; variables are filled in.
func (w *Workflow) JSON() ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	err := encoder.Encode(w.asWritten())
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

// asWritten is a copy without the requirements and handlers that an expansion has added, and will again.
func (w *Workflow) asWritten() *Workflow {
	w = new(*w)
	w.ResourceRequirements = slices.DeleteFunc(slices.Clone(w.ResourceRequirements), func(r Requirements) bool { return r.isMadeUp })
	w.FailureHandlers = slices.DeleteFunc(slices.Clone(w.FailureHandlers), func(h FailureHandler) bool { return h.isMadeUp })
	return w
}
